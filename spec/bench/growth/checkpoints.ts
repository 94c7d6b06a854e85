// Patterns with many checkpoints. None syncs, since the device's time would hide the library's.
import { crc32, u32, writeFile, type Writer, writeTo } from "backpatch";
import type { GrowthPattern, Pattern } from "./pattern";

const inFile = (n: number, build: (w: Writer, n: number) => unknown): GrowthPattern => ({
  n,
  run: (n, path) => writeFile(path, "le", (w) => build(w, n), { fsync: false }),
});

/** An index before its records, of which each checkpoint changes one entry. */
async function indexed(w: Writer, n: number) {
  const table = w.writeDeferredTable(u32, n);
  for (let i = 0; i < n; i++) {
    w.resolve(table.at(i), w.position);
    await w.fill(1, 100).checkpoint();
  }
}

export const checkpoints: Record<string, Pattern> = {
  "checkpoints-awaited": inFile(2000, (w, n) =>
    w.prefixed(u32, async () => {
      for (let i = 0; i < n; i++) await w.fill(1, 100).checkpoint();
    }),
  ),
  "checkpoints-unawaited": inFile(5000, (w, n) =>
    w.prefixed(u32, () => {
      const count = w.writeDeferred(u32);
      for (let i = 0; i < n; i++) {
        w.fill(1, 100).update(count, i);
        void w.checkpoint();
      }
      w.resolve(count, n);
    }),
  ),
  "checkpoints-unawaited-with-ranges": inFile(400, (w, n) => {
    for (let i = 0; i < n; i++) {
      w.checksum(
        w.writeDeferred(u32),
        crc32,
        w.subregion(() => w.u32(i)),
      );
      void w.checkpoint();
    }
  }),
  "flushes-after-a-checkpoint": {
    n: 40_000,
    run: (n) =>
      writeTo({ write() {}, seek() {} }, "le", async (w) => {
        const table = w.writeDeferredTable(u32, n);
        await w.checkpoint();
        for (let i = 0; i < n; i++) {
          w.resolve(table.at((i * 1_000_003) % n), i);
          if (i % 100 === 0) await w.flush();
        }
      }),
  },
  "checkpoints-with-open-slots": inFile(2000, async (w, n) => {
    const slots = [];
    for (let i = 0; i < n; i++) {
      slots.push(w.writeDeferred(u32));
      await w.checkpoint();
    }
    slots.forEach((slot, i) => w.resolve(slot, i));
  }),
  "checkpoints-with-an-index": inFile(2000, indexed),
  "checkpoints-write-once": { ...inFile(2000, indexed), cost: "bytes written" },
  "checkpoints-keep-nothing": {
    n: 100_000,
    ceilingMiB: 8,
    run: (n, weigh) =>
      writeTo({ write() {}, seek() {} }, "le", (w) =>
        w.prefixed(u32, async () => {
          for (let i = 0; i < n; i++) await w.fill(1, 100).checkpoint();
          await weigh(w);
        }),
      ),
  },
};
