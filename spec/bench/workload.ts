import { closeSync, openSync } from "node:fs";

/** Does the timed work. It writes to `path`, or returns the bytes. */
export type Run = (path: string) => unknown;

/** Does what is not timed, for `scale` times the standard size. `folder` outlives the process. */
export type Contender = (scale: number, folder: string) => Run | Promise<Run>;

export interface Workload {
  /** The name on the command line. */
  key: string;
  title: string;
  /** The first is ours. */
  contenders: Record<string, Contender>;
  /** The most that our time may be, as a multiple of another contender's. */
  limits: Record<string, number>;
  /** The same for a process that has used the rest of the library, as a multiple of a fresh one's. */
  usedLimit?: number;
  /** The most that our peak memory may be, as a multiple of another contender's. */
  memoryLimits?: Record<string, number>;
  /** Whether ten times the size must fit in 128 MiB. */
  flatMemory: boolean;
  /** Set if there is no room for ten times the size. */
  oneSize?: true;
  /** Why the workload cannot run here, if it cannot. */
  unavailable?: string;
  /** Stands in for the hash of the output, where that is not a file or differs in metadata. */
  fingerprint?: (path: string) => Promise<string>;
}

export const MIB = 1024 * 1024;

export function withFile(path: string, write: (fd: number) => void): void {
  const fd = openSync(path, "w");
  write(fd);
  closeSync(fd);
}

/** The same noise on every run. */
export function noise(byteCount: number): Uint8Array<ArrayBuffer> {
  const words = new Uint32Array(Math.ceil(byteCount / 4));
  for (let i = 0, x = 1; i < words.length; i++)
    words[i] = x = (Math.imul(x, 1664525) + 1013904223) | 0;
  return new Uint8Array(words.buffer, 0, byteCount);
}
