import { adler32, type ChecksumAlgorithm, crc, crc32c } from "backpatch";
import { type Contender, MIB, noise, type Workload } from "../workload";

const CHUNK = Buffer.from(noise(64 * 1024));
const chunkCount = (mib: number) => (mib * MIB) / CHUNK.length;
const asBytes = (digest: number) => Buffer.from(String(digest));

function ours(algorithm: () => ChecksumAlgorithm<number>, mib: number): Contender {
  return () => () => {
    const hasher = algorithm()();
    for (let i = chunkCount(mib); i > 0; i--) hasher.update(CHUNK);
    return asBytes(hasher.digest());
  };
}

function againstWasm(
  key: string,
  algorithm: ChecksumAlgorithm<number>,
  create: (wasm: typeof import("hash-wasm")) => Promise<import("hash-wasm").IHasher>,
): Workload {
  return {
    key,
    title: `${key} of 512 MiB`,
    offPage: true,
    limits: { "hash-wasm": 1 },
    contenders: {
      backpatch: ours(() => algorithm, 512),
      async "hash-wasm"() {
        const hasher = await create(await import("hash-wasm"));
        return () => {
          hasher.init();
          for (let i = chunkCount(512); i > 0; i--) hasher.update(CHUNK);
          return asBytes(parseInt(hasher.digest(), 16));
        };
      },
    },
  };
}

export const checksums: Workload[] = [
  againstWasm("crc32c", crc32c, (wasm) => wasm.createCRC32(0x82f63b78)),
  againstWasm("adler32", adler32, (wasm) => wasm.createAdler32()),
  {
    key: "crc16",
    title: "A 16-bit crc of 64 MiB",
    offPage: true,
    limits: { crc: 1 },
    contenders: {
      backpatch: ours(() => crc({ width: 16, poly: 0x1021, init: 0xffff }), 64),
      async crc() {
        const { crc16ccitt } = await import("crc");
        return () => {
          let state = 0xffff;
          for (let i = chunkCount(64); i > 0; i--) state = crc16ccitt(CHUNK, state);
          return asBytes(state);
        };
      },
    },
  },
];
