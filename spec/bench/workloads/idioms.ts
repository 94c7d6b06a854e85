// What formats are made of, in memory, against the libraries that people use for it.
import { crc32, Label, u32, writeBytes, type Writer } from "backpatch";
import { SmartBuffer } from "smart-buffer";
import { patchSize, reserve } from "../calls/by-hand";
import type { Contender, Workload } from "../workload";

/** Contenders for a `write` that makes `count` things. */
function ours(count: number, write: (w: Writer<"le">, count: number) => void): Contender {
  return () => () => writeBytes("le", (w) => write(w, count));
}

function byHand(count: number, write: (b: SmartBuffer, count: number) => void): Contender {
  return () => () => {
    const b = new SmartBuffer();
    write(b, count);
    return b.toBuffer();
  };
}

const VARINTS = 10_000_000;
const BIT_FIELDS = 16_000_000;
const SLOTS = 3_000_000;
const LABELS = 3_000_000;
const BOXES = 1_000_000;
const LOG_RECORDS = 500_000;
const POINTERS = 300_000;
const PARAGRAPHS = 150_000;

const payloads = Array.from({ length: 64 }, (_, i) => Buffer.alloc(24 + i, i));
const paragraphs = Array.from({ length: 100 }, (_, i) =>
  Buffer.from("lorem ipsum ".repeat(10 + i) + (i % 10 === 0 ? "é" : "")).toString(),
);

function box(b: SmartBuffer, writeBody: () => void) {
  const at = reserve(b);
  writeBody();
  patchSize(b, at);
}

export const idioms: Workload[] = [
  {
    key: "varints",
    title: "10 million varints",
    offPage: true,
    limits: { pbf: 1 },
    contenders: {
      backpatch: ours(VARINTS, (w, count) => {
        for (let i = 0; i < count; i++) w.uleb128(i >>> (i & 15));
      }),
      async pbf() {
        const { default: Pbf } = await import("pbf");
        return () => {
          const w = new Pbf();
          for (let i = 0; i < VARINTS; i++) w.writeVarint(i >>> (i & 15));
          return w.finish();
        };
      },
    },
  },
  {
    key: "bits",
    title: "16 million fields of 1 to 16 bits",
    offPage: true,
    limits: { "bit-buffer, told the size": 1 },
    contenders: {
      backpatch: ours(BIT_FIELDS, (w, count) =>
        w.be.bits((bits) => {
          for (let i = 0; i < count; i++) bits.u(1 + (i & 15), (i >>> 4) & ((2 << (i & 15)) - 1));
        }),
      ),
      async "bit-buffer, told the size"() {
        const { BitStream } = await import("bit-buffer");
        const count = BIT_FIELDS;
        return () => {
          const bytes = Buffer.alloc((count * 8.5) / 8);
          const bits = new BitStream(bytes);
          bits.bigEndian = true;
          for (let i = 0; i < count; i++)
            bits.writeBits((i >>> 4) & ((2 << (i & 15)) - 1), 1 + (i & 15));
          return bytes;
        };
      },
    },
  },
  {
    key: "slots",
    title: "3 million counts, each resolved after its items",
    limits: { "smart-buffer": 0.6 },
    contenders: {
      backpatch: ours(SLOTS, (w, count) => {
        for (let i = 0; i < count; i++) {
          const slot = w.writeDeferred(u32);
          let items = 0;
          while (items <= (i & 3)) w.u32(items++);
          w.resolve(slot, items);
        }
      }),
      "smart-buffer": byHand(SLOTS, (b, count) => {
        for (let i = 0; i < count; i++) {
          const at = reserve(b);
          let items = 0;
          while (items <= (i & 3)) b.writeUInt32LE(items++);
          b.writeUInt32LE(items, at);
        }
      }),
    },
  },
  ...[false, true].map((isFromLater): Workload => ({
    key: isFromLater ? "later-distances" : "distances",
    title: `3 million distances to a later label, from ${isFromLater ? "another" : "here"}`,
    limits: { "smart-buffer": 2 },
    contenders: {
      backpatch: ours(LABELS, (w, count) => {
        for (let i = 0; i < count; i++) {
          const from = isFromLater ? new Label() : w.u8(0xe9).here();
          const to = new Label();
          if (isFromLater) w.u8(0xe9).i32(to.minus(from)).mark(from);
          else w.i32(to.minus(from));
          w.u32(i).mark(to);
        }
      }),
      "smart-buffer": byHand(LABELS, (b, count) => {
        for (let i = 0; i < count; i++) {
          const at = reserve(b.writeUInt8(0xe9));
          b.writeUInt32LE(i);
          b.writeInt32LE(b.writeOffset - at - (isFromLater ? 4 : 0), at);
        }
      }),
    },
  })),
  {
    key: "jumps",
    title: "3 million labels, each marked a few bytes after its use",
    limits: { "smart-buffer": 1.5 },
    contenders: {
      backpatch: ours(LABELS, (w, count) => {
        for (let i = 0; i < count; i++) {
          const target = new Label();
          w.u8(0xe9).u32(target).u32(i).mark(target);
        }
      }),
      "smart-buffer": byHand(LABELS, (b, count) => {
        for (let i = 0; i < count; i++) {
          const at = reserve(b.writeUInt8(0xe9));
          b.writeUInt32LE(i);
          b.writeUInt32LE(b.writeOffset, at);
        }
      }),
    },
  },
  {
    key: "boxes",
    title: "A million boxes, each three prefixes deep",
    limits: { "smart-buffer": 0.35 },
    contenders: {
      backpatch: ours(BOXES, (w, count) => {
        for (let i = 0; i < count; i++) {
          w.prefixed(u32, () =>
            w.u32(i).prefixed(u32, () => w.u32(1).prefixed(u32, () => w.u32(2))),
          );
        }
      }),
      "smart-buffer": byHand(BOXES, (b, count) => {
        for (let i = 0; i < count; i++) {
          box(b, () =>
            box(b.writeUInt32LE(i), () => box(b.writeUInt32LE(1), () => b.writeUInt32LE(2))),
          );
        }
      }),
    },
  },
  {
    key: "log",
    title: "500,000 small records, each behind its CRC-32 and size",
    limits: { "smart-buffer with crc-32": 1 },
    contenders: {
      backpatch: ours(LOG_RECORDS, (w, count) => {
        for (let i = 0; i < count; i++) {
          w.checksum(w.writeDeferred(u32), crc32, () =>
            w.prefixed(u32, () => w.bytes(payloads[i & 63])),
          );
        }
      }),
      async "smart-buffer with crc-32"(folder) {
        const { buf } = await import("crc-32");
        return byHand(LOG_RECORDS, (b, count) => {
          for (let i = 0; i < count; i++) {
            const [at, payload] = [reserve(b), payloads[i & 63]];
            b.writeUInt32LE(payload.length).writeBuffer(payload);
            b.writeUInt32LE(buf(b.internalBuffer.subarray(at + 4, b.writeOffset)) >>> 0, at);
          }
        })(folder);
      },
    },
  },
  {
    key: "pointers",
    title: "300,000 pointers to small sections",
    offPage: true,
    limits: { restructure: 1 },
    memoryLimits: { restructure: 1 },
    contenders: {
      backpatch: ours(POINTERS, (w, count) => {
        const targets = [];
        for (let i = 0; i < count; i++) targets.push(w.u32(i).pointer(u32).u32(i).u32(7));
        for (const target of targets) w.append(target);
      }),
      async restructure() {
        const { Array: List, Pointer, Struct, uint32le } = await import("restructure");
        const length = POINTERS;
        const pair = new Struct({ first: uint32le, second: uint32le });
        const entry = new Struct({
          id: uint32le,
          target: new Pointer(uint32le, pair, { type: "parent" }),
        });
        const file = new Struct({ entries: new List(entry, length) });
        return () =>
          file.toBuffer({
            entries: Array.from({ length }, (_, id) => ({ id, target: { first: id, second: 7 } })),
          });
      },
    },
  },
  {
    key: "paragraphs",
    title: "150,000 paragraphs, a tenth of them not ASCII",
    offPage: true,
    limits: { "smart-buffer": 1 },
    contenders: {
      backpatch: ours(PARAGRAPHS, (w, count) => {
        for (let i = 0; i < count; i++) w.string(paragraphs[i % 100]);
      }),
      "smart-buffer": byHand(PARAGRAPHS, (b, count) => {
        for (let i = 0; i < count; i++) b.writeString(paragraphs[i % 100]);
      }),
    },
  },
];
