import { writeFileSync } from "node:fs";
import { Writer as JsonJoy } from "@jsonjoy.com/buffers/lib/Writer";
import { Label, u32, u64, writeFile } from "backpatch";
import { SmartBuffer } from "smart-buffer";
import { type Contender, noise, type Workload } from "../workload";

const CHUNKS = 4_000_000;
const ENTRIES = 1_000_000;
const PAYLOAD = noise(60);

/** Resolves a table whose pages have left, in the given order. */
function resolveLate(order: (count: number) => (turn: number) => number): Contender {
  return () => (path) =>
    writeFile(path, "be", async (w) => {
      const count = ENTRIES;
      const table = w.writeDeferredTable(u64, count);
      const first = w.position;
      for (let i = 0; i < count; i++) w.u32(i).bytes(PAYLOAD);
      await w.flush();
      const indexOf = order(count);
      for (let turn = 0; turn < count; turn++) {
        const i = indexOf(turn);
        w.resolve(table.at(i), first + 64 * i);
      }
    });
}

/** A random order that needs no memory: a full-period generator, scrambled, skipping what is too large. */
function shuffled(count: number) {
  const bits = Math.ceil(Math.log2(count));
  const mask = 2 ** bits - 1;
  let state = 0;
  return () => {
    for (;;) {
      state = (Math.imul(state, 1664525) + 1013904223) & mask;
      const index = state ^ (state >>> (bits >> 1));
      if (index < count) return index;
    }
  };
}

export const patches: Workload[] = [
  {
    key: "prefixed",
    title: "4 million prefixed chunks of 4 to 32 bytes, to a file",
    offPage: true,
    limits: { jsonjoy: 1.75 },
    contenders: {
      backpatch() {
        const bodies = Array.from({ length: 29 }, (_, i) => noise(4 + i));
        return (path) =>
          writeFile(path, "be", (w) => {
            for (let i = 0; i < CHUNKS; i++) {
              w.prefixed(u32, () => w.bytes(bodies[i % 29]));
            }
          });
      },
      jsonjoy() {
        const bodies = Array.from({ length: 29 }, (_, i) => noise(4 + i));
        return (path) => {
          const w = new JsonJoy();
          for (let i = 0; i < CHUNKS; i++) {
            const prefix = w.x;
            w.move(4);
            const body = bodies[i % 29];
            w.buf(body, body.length);
            w.view.setUint32(prefix, w.x - prefix - 4);
          }
          writeFileSync(path, w.flush());
        };
      },
    },
  },
  {
    key: "chunks",
    title: "4 million prefixed chunks of 1 to 8 numbers, to a file",
    limits: { jsonjoy: 1.75 },
    contenders: {
      backpatch: () => (path) =>
        writeFile(path, "be", (w) => {
          for (let i = 0; i < CHUNKS; i++) {
            w.prefixed(u32, () => {
              for (let field = 0; field <= i % 8; field++) w.u32(field);
            });
          }
        }),
      jsonjoy: () => (path) => {
        const w = new JsonJoy();
        for (let i = 0; i < CHUNKS; i++) {
          const prefix = w.x;
          w.u32(0);
          for (let field = 0; field <= i % 8; field++) w.u32(field);
          w.view.setUint32(prefix, w.x - prefix - 4);
        }
        writeFileSync(path, w.flush());
      },
    },
  },
  {
    key: "index",
    title: "A leading table of a million offsets to 64-byte records",
    limits: { jsonjoy: 1.1 },
    contenders: {
      backpatch: () => (path) =>
        writeFile(path, "be", (w) => {
          const table = w.writeDeferredTable(u64, ENTRIES);
          for (let i = 0; i < table.length; i++) {
            w.resolve(table.at(i), w.position);
            for (let field = 0; field < 16; field++) w.u32(i);
          }
        }),
      jsonjoy: () => (path) => {
        const count = ENTRIES;
        const w = new JsonJoy();
        w.move(8 * count);
        for (let i = 0; i < count; i++) {
          w.view.setUint32(8 * i, Math.floor(w.x / 2 ** 32));
          w.view.setUint32(8 * i + 4, w.x);
          for (let field = 0; field < 16; field++) w.u32(i);
        }
        writeFileSync(path, w.flush());
      },
    },
  },
  {
    key: "labels",
    title: "A million forward labels to 64-byte records",
    limits: { "smart-buffer": 1 },
    contenders: {
      backpatch: () => (path) =>
        writeFile(path, "be", (w) => {
          const labels: Label[] = [];
          for (let i = 0; i < ENTRIES; i++) w.u64((labels[i] = new Label()));
          for (let i = 0; i < labels.length; i++) {
            w.mark(labels[i]);
            for (let field = 0; field < 16; field++) w.u32(i);
          }
        }),
      "smart-buffer": () => (path) => {
        const count = ENTRIES;
        const w = new SmartBuffer().writeBuffer(Buffer.alloc(8 * count));
        for (let i = 0; i < count; i++) {
          w.writeUInt32BE(w.writeOffset, 8 * i + 4);
          for (let field = 0; field < 16; field++) w.writeUInt32BE(i);
        }
        writeFileSync(path, w.toBuffer());
      },
    },
  },
  {
    key: "random",
    title: "A million offsets resolved in random order after their pages left",
    offPage: true,
    limits: { "the same in order": 3 },
    contenders: {
      backpatch: resolveLate(shuffled),
      "the same in order": resolveLate(() => (turn) => turn),
    },
  },
];
