import { closeSync, openSync } from "node:fs";

/** Does the timed work, and is called many times. It writes to `path`, or returns the bytes. */
export type Run = (path: string) => unknown;

/** Does what is not timed, such as loading a peer. `input` is the folder that `prepare` filled. */
export type Contender = (input: string) => Run | Promise<Run>;

export interface Workload {
  /** The name on the command line. */
  key: string;
  title: string;
  /** Keeps the workload out of docs/performance.md. */
  offPage?: true;
  /** The first is ours. */
  contenders: Record<string, Contender>;
  /** The most that our time may be, as a multiple of a peer's. The page shows only these peers. */
  limits: Record<string, number>;
  /** The most that our peak memory may be, as a multiple of a peer's. */
  memoryLimits?: Record<string, number>;
  /** The contenders that start another program, whose memory is not measured. */
  inSubprocess?: string[];
  /** Why the workload cannot run here, if it cannot. */
  unavailable?: string;
  /** Makes the files that the contenders read, in an empty folder. */
  prepare?: (input: string) => unknown;
  /** Stands in for the hash of the output, where that is not a file or differs in metadata. */
  fingerprint?: (path: string) => Promise<string>;
}

export const MIB = 1024 * 1024;

export function withFile(path: string, write: (fd: number) => void): void {
  const fd = openSync(path, "w+");
  write(fd);
  closeSync(fd);
}

/** Words that deflate to about a third. There are about 7 bytes for each. */
export function prose(wordCount: number): Buffer {
  const random = new Uint32Array(noise(4 * wordCount).buffer);
  const words = Array.from(random.subarray(0, 1024), (x) => (x >>> 4).toString(36));
  return Buffer.from(Array.from(random, (x) => words[(x >>> 22) >> ((x >>> 19) & 7)]).join(" "));
}

/** The same noise on every run. */
export function noise(byteCount: number): Uint8Array<ArrayBuffer> {
  const words = new Uint32Array(Math.ceil(byteCount / 4));
  for (let i = 0, x = 1; i < words.length; i++)
    words[i] = x = (Math.imul(x, 1664525) + 1013904223) | 0;
  return new Uint8Array(words.buffer, 0, byteCount);
}
