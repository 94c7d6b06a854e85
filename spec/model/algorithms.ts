import type { ChecksumAlgorithm, CrcModel } from "backpatch";
import { inspect } from "node:util";
import type { Library } from "./reference";

type Named = [name: string, algorithm: ChecksumAlgorithm<unknown>];

const NARROW_MODELS = [
  { width: 5, poly: 0x05, init: 0x1f, refin: true, xorout: 0x1f },
  { width: 8, poly: 0x07 },
  { width: 12, poly: 0x80f, refout: true },
  { width: 16, poly: 0x8005, init: 0xffff, refin: true, refout: true },
  { width: 24, poly: 0x864cfb, init: 0xb704ce },
  { width: 32, poly: 0x04c11db7, init: 0x12345678, refin: true },
];

const WIDE_MODELS = [
  { width: 40, poly: 0x0004820009n, xorout: 0xffffffffffn },
  { width: 64, poly: 0x42f0e1eba9ea3693n, init: 2n ** 64n - 1n, refin: true },
];

/** A user's algorithm with a number for a digest. */
function rollingSum() {
  let sum = 1;
  return {
    update: (bytes: Uint8Array) => {
      for (let i = 0; i < bytes.length; i++) sum = ((sum << 5) + sum + bytes[i]) | 0;
    },
    digest: () => sum >>> 0,
  };
}

function makeAlgorithms(lib: Library) {
  const crc = (model: object): Named => [`crc(${inspect(model)})`, lib.crc(model as CrcModel)];
  const builtIn = (["crc32", "crc32c", "adler32"] as const).map((name): Named => [name, lib[name]]);
  const custom: Named = ["rollingSum", rollingSum];
  return {
    /** The model takes only seconds over 100 MiB with these. */
    quick: [...builtIn, custom],
    /** Their digests fit 32 bits. */
    narrow: [...builtIn, ...builtIn, custom, custom, ...NARROW_MODELS.map(crc)],
    wide: WIDE_MODELS.map(crc),
  };
}

const made = new Map<Library, ReturnType<typeof makeAlgorithms>>();

export function algorithmsOf(lib: Library) {
  const algorithms = made.get(lib) ?? makeAlgorithms(lib);
  made.set(lib, algorithms);
  return algorithms;
}
