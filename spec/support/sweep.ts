/**
 * `npm test` runs a sample of each long sweep. `npm run test:sweeps` runs every spec file that
 * imports this one, however indirectly, with its sweeps whole.
 */
export const sweepsAreWhole = process.env.SWEEPS === "whole";

/** How many cases of a sweep to run. */
export const sweepSize = (sizes: { whole: number; sample: number }) =>
  sweepsAreWhole ? sizes.whole : sizes.sample;

/** `it`, for a case that is too slow for the sample. */
export const itIfWhole = sweepsAreWhole ? it : it.skip;

/** All of `cases`, or in a sample the one whose `turn` it is. */
export const inTurns = <T>(cases: T[], turn: number) =>
  sweepsAreWhole ? cases : [cases[turn % cases.length]];
