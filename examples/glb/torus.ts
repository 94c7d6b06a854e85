import type { Mesh } from "./glb";

const { cos, sin, PI } = Math;

/** A ring of radius 1 around the z axis, in `segments` pieces of a tube with `sides` sides. */
export function torus(segments = 64, sides = 24, tubeRadius = 0.35): Mesh {
  const positions: number[] = [];
  const normals: number[] = [];
  const indices: number[] = [];
  const vertex = (i: number, j: number): number => (i % segments) * sides + (j % sides);
  for (let i = 0; i < segments; i++) {
    for (let j = 0; j < sides; j++) {
      const [u, v] = [(2 * PI * i) / segments, (2 * PI * j) / sides];
      const [x, y, z] = [cos(u) * cos(v), sin(u) * cos(v), sin(v)];
      normals.push(x, y, z);
      positions.push(cos(u) + tubeRadius * x, sin(u) + tubeRadius * y, tubeRadius * z);
      indices.push(vertex(i, j), vertex(i + 1, j), vertex(i + 1, j + 1));
      indices.push(vertex(i, j), vertex(i + 1, j + 1), vertex(i, j + 1));
    }
  }
  return {
    positions: Float32Array.from(positions),
    normals: Float32Array.from(normals),
    indices: Uint16Array.from(indices),
  };
}
