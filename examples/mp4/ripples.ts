import type { Video } from "./h264";

const { cos, hypot, PI, round, sin } = Math;
const [WIDTH, HEIGHT, FRAME_RATE, FRAME_COUNT] = [256, 144, 25, 50];

/** Two seconds of rings that spread over water, and join up when played in a loop. */
export function ripples(): Video {
  return { width: WIDTH, height: HEIGHT, frameRate: FRAME_RATE, frames: frames() };
}

function* frames(): Generator<Uint8Array> {
  for (let index = 0; index < FRAME_COUNT; index++) {
    const phase = (4 * PI * index) / FRAME_COUNT;
    const wave = (x: number, y: number): number =>
      sin(hypot(x - 80, y - 60) / 5 - phase) + sin(hypot(x - 180, y - 90) / 7 - phase);
    yield Uint8Array.from([
      ...plane(1, (x, y) => 126 + 40 * wave(x, y)),
      ...plane(2, (x, y) => 168 - 8 * wave(x, y)),
      ...plane(2, (x) => 96 + 16 * cos((PI * x) / WIDTH)),
    ]);
  }
}

function* plane(step: number, levelAt: (x: number, y: number) => number): Generator<number> {
  for (let y = 0; y < HEIGHT; y += step) {
    for (let x = 0; x < WIDTH; x += step) yield round(levelAt(x, y));
  }
}
