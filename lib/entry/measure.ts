import { checkCount, checkFlag } from "../base/arguments";
import type { Endian } from "../base/endian";
import { isThenable } from "../base/steps";
import type { Outcome } from "../region/region-stack";
import { openMeasuring } from "../writer/open-output";
import type { WriterOptions } from "../writer/options";
import { type Build, checkCall, run } from "./run";

/** Options of {@link measure}. */
export interface MeasureOptions extends WriterOptions {
  /** Where the output would start, which matters to `align`. Default 0. */
  readonly position?: number;
  /** What `w.seekable` says, for a format whose streaming form differs. Without this, it throws. */
  readonly seekable?: boolean;
}

const TAKES = ["position", "seekable"];

/**
 * Gives the size of an output without keeping its bytes. It hashes only in sections, in transforms
 * and under `digest`, and refuses `derive`. But it really sets labels and consumes sections: make
 * those inside `build`.
 */
export function measure<E extends Endian, R>(
  endian: E,
  build: Build<E, R>,
  options?: MeasureOptions,
): Outcome<R, number> {
  const settings = checkCall(endian, build, options, "measure", TAKES);
  const { position = 0, seekable } = options ?? {};
  const start = checkCount("position", position);
  const output = openMeasuring(start, settings, checkFlag("seekable", seekable) ?? null);
  output.dropsResult = true;
  const result = run(output, endian, build);
  const { fragment } = output;
  return (isThenable(result) ? result.then(() => fragment.size) : fragment.size) as never;
}
