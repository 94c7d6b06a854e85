import { open } from "node:fs/promises";
import { u32, writeFile } from "backpatch";
import { MIB, noise, type Workload } from "../workload";

/** Chunks behind their total size, which is committed after each. */
function recording(count: number, chunkSize: number, fsync: boolean): Workload["contenders"] {
  return {
    backpatch() {
      const chunk = noise(chunkSize);
      return (path) =>
        writeFile(
          path,
          "le",
          (w) =>
            w.prefixed(u32, async () => {
              for (let i = 0; i < count; i++) await w.bytes(chunk).checkpoint();
            }),
          { fsync },
        );
    },
    "FileHandle loop"() {
      const [chunk, header] = [noise(chunkSize), Buffer.alloc(4)];
      return async (path) => {
        const handle = await open(path, "w");
        for (let i = 0; i < count; i++) {
          await handle.write(chunk, 0, chunkSize, 4 + i * chunkSize);
          if (fsync) await handle.sync();
          header.writeUInt32LE((i + 1) * chunkSize);
          await handle.write(header, 0, 4, 0);
          if (fsync) await handle.sync();
        }
        await handle.close();
      };
    },
  };
}

export const checkpoints: Workload[] = [
  {
    key: "checkpoints",
    title: "512 MiB with a checkpoint each MiB",
    limits: { "FileHandle loop": 1.15 },
    contenders: recording(512, MIB, true),
  },
  {
    key: "checkpoints-small",
    title: "20,000 checkpoints of 100 bytes, without syncs",
    limits: { "FileHandle loop": 2 },
    contenders: recording(20_000, 100, false),
  },
];
