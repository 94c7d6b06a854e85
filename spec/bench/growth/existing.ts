// Patterns with inputs, edits and frames.
import { truncateSync, writeFileSync } from "node:fs";
import { editFile, framed, type Input, openInput, u32, writeBytes, type Writer } from "backpatch";
import { type GrowthPattern, toNowhere } from "./pattern";

const RECORD = 64;

function makeRecords(n: number, path: string): string {
  writeFileSync(path, "");
  truncateSync(path, n * RECORD);
  return path;
}

const editing = (build: (w: Writer, old: Input, n: number) => unknown): GrowthPattern => ({
  n: 5000,
  run: (n, path) => editFile(makeRecords(n, path), "le", (w, old) => build(w, old, n)),
});

const restOf = (old: Input, i: number) => old.slice(i * RECORD + 4, (i + 1) * RECORD);

export const existing: Record<string, GrowthPattern> = {
  "slices-backward": {
    n: 2000,
    async run(n, path) {
      const input = await openInput(makeRecords(n, path));
      await toNowhere(async (w) => {
        for (let i = n - 1; i >= 0; i--) await w.writeFrom(restOf(input, i));
      });
      await input.close();
    },
  },
  "edit-each-record": editing(async (w, old, n) => {
    for (let i = 0; i < n; i++) await w.u32(i).writeFrom(restOf(old, i));
  }),
  "edit-with-late-slots": editing(async (w, old, n) => {
    const slots = [];
    for (let i = 0; i < n; i++) {
      slots.push(w.writeDeferred(u32));
      await w.writeFrom(restOf(old, i));
    }
    slots.reverse().forEach((slot, i) => w.resolve(slot, i));
  }),
  "small-frames": {
    n: 10_000,
    run(n) {
      const frames = framed(16, async (piece) => piece, { concurrency: 1000 });
      return writeBytes("le", (w) => w.through(frames, (body) => body.fill(1, 16 * n)));
    },
  },
};
