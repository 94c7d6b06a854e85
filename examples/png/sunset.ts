import type { Picture } from "./png";

/** Lays `over` on `under`. An opacity outside 0 to 1 counts as the nearer end. */
function blend(under: number[], over: number[], opacity: number): number[] {
  const share = Math.min(Math.max(opacity, 0), 1);
  return under.map((channel, index) => channel + (over[index] - channel) * share);
}

/** A low sun behind four ridges of hills. */
export const sunset: Picture = {
  title: "Sunset",
  width: 480,
  height: 270,
  colorAt(x, y) {
    const fromSun = Math.hypot(x - 310, y - 128);
    let color = blend([58, 44, 110], [255, 142, 96], y / 160);
    color = blend(color, [255, 208, 138], Math.exp(-fromSun / 70));
    color = blend(color, [255, 244, 214], 34 - fromSun);
    for (let ridge = 0; ridge < 4; ridge++) {
      const waves = 13 * Math.sin(x / 57 + 2.4 * ridge) + 5 * Math.sin(x / 21 + 4 * ridge);
      const hill = blend([196, 92, 112], [34, 24, 66], ridge / 3);
      color = blend(color, hill, y - (152 + 27 * ridge + waves));
    }
    return color.map(Math.round);
  },
};
