import type { Raster } from "./tiff";

const { cos, log2, round } = Math;

/** The Julia set of −0.79 + 0.15i, shaded by how soon each point escapes. */
export function julia(width: number, height: number): Raster {
  function colorAt(x: number, y: number): number[] {
    let re = (3.2 * (x - width / 2)) / width;
    let im = (3.2 * (y - height / 2)) / width;
    let steps = 0;
    for (; steps < 300 && re * re + im * im < 256; steps++) {
      const nextRe = re * re - im * im - 0.79;
      im = 2 * re * im + 0.15;
      re = nextRe;
    }
    if (steps === 300) return [8, 10, 30];
    const smooth = steps + 4 - log2(log2(re * re + im * im));
    return [0, 0.4, 0.9].map((phase) => round(128 - 120 * cos(smooth / 22 + phase)));
  }
  return { width, height, colorAt };
}
