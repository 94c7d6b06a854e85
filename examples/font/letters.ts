import type { Point, Typeface } from "./tables";

const STROKE = 90;

function point(x: number, y: number, onCurve = true): Point {
  return { x: Math.round(x), y: Math.round(y), onCurve };
}

/** A stroke upward from (`x`, `bottom`), with level ends. */
function stem(x: number, bottom: number, top: number, slant = 0, width = STROKE): Point[] {
  const right = x + width;
  return [point(x, bottom), point(x + slant, top), point(right + slant, top), point(right, bottom)];
}

/** Part of the circle that all round letters share, counterclockwise between angles in degrees. */
function bowl(from: number, to: number, radius = 260, centerY = 250): Point[] {
  const step = ((to - from) * Math.PI) / 180 / 16;
  const edge = (distance: number): Point[] =>
    Array.from({ length: 17 }, (_, index) => {
      const angle = (from * Math.PI) / 180 + index * step;
      const onCurve = index % 2 === 0;
      const reach = onCurve ? distance : distance / Math.cos(step);
      return point(
        40 + radius + reach * Math.cos(angle),
        centerY + reach * Math.sin(angle),
        onCurve,
      );
    });
  return [...edge(radius).reverse(), ...edge(radius - STROKE)];
}

/** Just enough letters to spell the library's name, with ruler and compass. */
export const letters: Typeface = {
  family: "Backpatch Sans",
  missing: {
    advance: 500,
    contours: [stem(50, 0, 700, 0, 400), stem(100, 50, 650, 0, 300).reverse()],
  },
  glyphs: {
    " ": { advance: 280, contours: [] },
    a: { advance: 620, contours: [bowl(0, 360), stem(470, 0, 500)] },
    b: { advance: 600, contours: [bowl(0, 360), stem(40, 0, 750)] },
    c: { advance: 530, contours: [bowl(45, 315)] },
    h: { advance: 540, contours: [bowl(0, 180, 220, 290), stem(40, 0, 750), stem(390, 0, 290)] },
    k: {
      advance: 500,
      contours: [stem(50, 0, 750), stem(350, 0, 260, -240, 125), stem(105, 255, 500, 225, 125)],
    },
    p: { advance: 600, contours: [bowl(0, 360), stem(40, -240, 500)] },
    t: { advance: 320, contours: [stem(110, 0, 660), stem(10, 415, 500, 0, 300)] },
  },
};
