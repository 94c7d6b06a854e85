import type { Writer, WriterOptions } from "backpatch";
import { bytesOf, hex, thrownBy, writerError } from "./expect";
import { type Target, targets } from "./sinks";
import { sweepsAreWhole } from "./sweep";

/** The least page, one that no field divides, one that holds a few fields, and the default. */
const allPageSizes = [16, 17, 64, undefined];

/** In a sample, memory has them all, and each other target has one, in turns. */
function pageSizesFor(target: Target) {
  const turn = targets.indexOf(target);
  return sweepsAreWhole || turn === 0 ? allPageSizes : [allPageSizes[turn % allPageSizes.length]];
}

type Build = (w: Writer) => unknown;

/** Checks that run one big-endian program on one target, at each page size. */
export interface Checks {
  target: Target;
  /** `build` writes exactly these bytes. */
  writes(expected: string, build: Build, options?: WriterOptions): Promise<void>;
  /** The output fails with this error. */
  fails(expected: unknown, build: Build, options?: WriterOptions): Promise<void>;
  /** `act`, called at byte 1, throws there, writes nothing and leaves the writer usable. */
  refuses(code: string, message: string | RegExp, act: Build): Promise<void>;
  /** `act` throws this error; so does the next write, and the output fails with it. */
  keeps(expected: unknown, act: Build): Promise<void>;
}

function checksFor(target: Target): Checks {
  const pageSizes = pageSizesFor(target);
  async function writes(expected: string, build: Build, options?: WriterOptions) {
    for (const pageSize of pageSizes) {
      const bytes = hex(await target.run("be", { pageSize, ...options }, build));
      expect({ pageSize, bytes }).toEqual({ pageSize, bytes: bytesOf(expected) });
    }
  }
  async function fails(expected: unknown, build: Build, options?: WriterOptions) {
    for (const pageSize of pageSizes) {
      await expect(target.run("be", { pageSize, ...options }, build)).rejects.toEqual(expected);
    }
  }
  return {
    target,
    writes,
    fails,
    refuses: (code, message, act) =>
      writes("aa bb", (w) => {
        expect(thrownBy(() => act(w.u8(0xaa)))).toEqual(
          writerError(code, message, { position: 1 }),
        );
        w.u8(0xbb);
      }),
    keeps: (expected, act) =>
      fails(expected, (w) => {
        const error = thrownBy(() => act(w));
        expect(thrownBy(() => w.u8(0))).toBe(error);
      }),
  };
}

/** Defines the same tests for every target, or for those that `applies` accepts. */
export function onEveryTarget(
  define: (checks: Checks) => void,
  applies: (target: Target) => boolean = () => true,
) {
  describe.each(targets.filter(applies))("on $name", (target) => define(checksFor(target)));
}

/** Enough bytes to push what came before out of every small page. */
export const gap = (w: Writer) => w.bytes(new Uint8Array(70).fill(0xee));
export const GAP = "ee".repeat(70);

/** A value that the types forbid, as a caller in JavaScript could pass it. */
export const wrong = (value: unknown) => value as never;

/** An algorithm whose digest is its input, so that a test shows which bytes were hashed. */
export function echo() {
  const seen: number[] = [];
  return { update: (bytes: Uint8Array) => seen.push(...bytes), digest: () => seen };
}

/** An algorithm that can be checked by eye: the sum of the bytes, modulo 256. */
export function sum8() {
  let sum = 0;
  return {
    update: (bytes: Uint8Array) => (sum = bytes.reduce((a, b) => (a + b) & 0xff, sum)),
    digest: () => sum,
  };
}
