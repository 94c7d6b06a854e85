import { Writable } from "node:stream";
import { type Writer, type WriterOptions, writeStream, writeTo } from "backpatch";

/** A way to use the library, as a function of a count. */
export type Pattern = GrowthPattern | MemoryPattern;

/** Runs at `n` and at ten times `n`. Its cost must grow no faster than the job. */
export interface GrowthPattern {
  /** Objects cost twice as much once they outlive V8's young generation: start past that step. */
  n: number;
  /** By default, CPU time. */
  cost?: "bytes written";
  /** `path` is free for a file. */
  run(n: number, path: string): unknown;
}

/** Runs at `n` alone, and calls `weigh` once, with what a user would keep at that point. */
export interface MemoryPattern {
  n: number;
  ceilingMiB: number;
  run(n: number, weigh: (kept: unknown) => Promise<void>): Promise<unknown>;
}

export type Build = (w: Writer) => unknown;

export const times = <T>(n: number, make: (i: number) => T) =>
  Array.from({ length: n }, (_, i) => make(i));

export const toNowhere = (build: Build, options?: WriterOptions) =>
  writeTo({ write() {} }, "le", build, options);

export const toStream = (build: Build) =>
  writeStream(new Writable({ write: (_, __, done) => done() }), "le", build);
