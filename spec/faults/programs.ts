import { PassThrough } from "node:stream";
import { TransformStream } from "node:stream/web";
import { crc32, Label, string, tuple, u16, u32, vlq, type Writer } from "backpatch";

export interface Program {
  name: string;
  awaits: boolean;
  /** Whether it needs a sink that can be read. */
  reads: boolean;
  expected: string;
  build(w: Writer<"be">): unknown;
}

const SENTENCE = "The quick brown fox jumps over the lazy dog";

/** Its size is patched, and so holds the body back. */
const record = (w: Writer<"be">) => w.prefixed(u16, () => w.fill(0x55, 40));

/** Each takes another way through the engine, given pages of 16 bytes. */
export const programs: Program[] = [
  { name: "nothing", awaits: false, reads: false, expected: "", build() {} },
  {
    name: "a size patched last",
    awaits: false,
    reads: false,
    expected: "0028" + "aa".repeat(40),
    build: (w) => w.prefixed(u16, () => w.bytes(Buffer.alloc(40, 0xaa))),
  },
  {
    name: "a table and trailing padding",
    awaits: false,
    reads: false,
    expected: "00040018" + "11".repeat(20) + "22".repeat(20) + "00".repeat(64),
    build(w) {
      const table = w.writeDeferredTable(u16, 2);
      for (const [index, byte] of [0x11, 0x22].entries()) {
        w.resolve(table.at(index), w.position - (w.start.value as number));
        w.bytes(Buffer.alloc(20, byte));
      }
      w.skip(64);
    },
  },
  {
    name: "a checksum that waits for a slot",
    awaits: false,
    reads: false,
    // The CRC-32 of this sentence is a published check value.
    expected: "414fa339" + Buffer.from(SENTENCE).toString("hex"),
    build(w) {
      const word = w.deferred(u32);
      w.checksum(w.writeDeferred(u32), crc32, () => {
        w.writePlaceholder(word);
        w.ascii("quick brown fox jumps over the lazy dog");
      });
      w.resolve(word, 0x54686520);
    },
  },
  {
    name: "a digest and a checksum up to a label, over a slot in a composite",
    awaits: false,
    reads: false,
    expected: Buffer.from(SENTENCE).toString("hex") + "414fa339".repeat(2),
    build(w) {
      const [crc, word, end] = [w.deferred(u32), w.deferred(u32), new Label()];
      const { digest } = w.checksum(crc, crc32, end).digest(crc32, () => {
        w.write(tuple(u32, string()), [word, SENTENCE.slice(4)]);
        w.resolve(word, 0x54686520);
      });
      w.mark(end).u32(digest).writePlaceholder(crc);
    },
  },
  {
    name: "updates and flushes",
    awaits: true,
    reads: false,
    expected: "0003" + "bb".repeat(40),
    async build(w) {
      const count = w.writeDeferred(u16);
      for (const value of [1, 2]) {
        w.bytes(Buffer.alloc(20, 0xbb));
        w.update(count, value);
        await w.flush();
      }
      w.resolve(count, 3);
    },
  },
  {
    name: "a flush and a drain that nobody awaits",
    awaits: false,
    reads: false,
    expected: "cc".repeat(20) + "dd".repeat(20),
    build(w) {
      void w.bytes(Buffer.alloc(20, 0xcc)).flush();
      void w.bytes(Buffer.alloc(20, 0xdd)).drain();
    },
  },
  {
    name: "a copy that is read back",
    awaits: true,
    reads: true,
    expected: ("ee".repeat(20) + "0102").repeat(2),
    async build(w) {
      const range = await w.writeFrom([Buffer.alloc(20, 0xee), Buffer.of(1, 2)]);
      w.bytes(await w.derive(range, (reader) => reader.bytes()));
    },
  },
  {
    name: "bits across pages, after a mapped label",
    awaits: false,
    reads: false,
    expected: "0008" + "abcabc".repeat(10),
    build(w) {
      const end = new Label();
      w.u16(end.minus(w.start).map((size) => size / 4));
      w.bits((bits) => {
        for (let i = 0; i < 20; i++) bits.u(12, 0xabc);
      });
      w.mark(end);
    },
  },
  {
    name: "a body that moves with its slot",
    awaits: false,
    reads: false,
    expected: "8104" + "0102" + "33".repeat(130),
    build(w) {
      const slot = w.deferred(u16);
      w.prefixed(vlq, () => (w.writePlaceholder(slot), w.fill(0x33, 130)));
      w.resolve(slot, 0x0102);
    },
  },
  {
    name: "a room under a checksum",
    awaits: false,
    reads: false,
    expected: "414fa339" + Buffer.from(SENTENCE).toString("hex"),
    build(w) {
      const [word, index] = [w.deferred(u32), w.section()];
      index.writePlaceholder(word);
      index.ascii("quick brown fox");
      let resolveRoom = () => {};
      w.checksum(w.writeDeferred(u32), crc32, () => {
        const room = w.writeDeferredSection(20, { fill: 0x20 });
        resolveRoom = () => void w.resolve(room, index);
        w.ascii("jumps over the lazy dog");
      });
      resolveRoom();
      w.resolve(word, 0x54686520);
    },
  },
  {
    name: "a body through a function",
    awaits: false,
    reads: false,
    expected: "002a" + "55".repeat(40) + "2800",
    build: (w) => w.prefixed(u16, () => w.through((body) => body.reverse(), record)),
  },
  {
    name: "a body through a Node stream and a web stream",
    awaits: true,
    reads: false,
    expected: "0028" + "55".repeat(40),
    build: (w) => w.through(new PassThrough(), (z) => z.through(new TransformStream(), record)),
  },
];
