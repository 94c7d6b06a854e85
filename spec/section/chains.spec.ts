import { crc32 as zlibCrc32 } from "node:zlib";
import {
  crc32,
  Label,
  type Section,
  type Slot,
  u8,
  u16,
  u32,
  writeBytes,
  type Writer,
} from "backpatch";
import { onEveryTarget } from "../support/behaviour";
import { hex, thrownBy, writerError } from "../support/expect";
import { bigEndian32, fingerprint, KIB, pattern } from "../support/large-bytes";

interface Shape {
  depth: number;
  /** Open placeholders before the inner section, and as many after it. */
  slotCount: number;
  /** The size of the innermost section's bytes. */
  core: number;
}

/** Sections, each appended into the next. `slots` is in the order of their positions. */
function chain(w: Writer, { depth, slotCount, core }: Shape) {
  const open = (s: Section) => Array.from({ length: slotCount }, () => s.writeDeferred(u16));
  let section = w.section().bytes(pattern(core));
  let slots: Slot<number>[] = [];
  for (let level = 0; level < depth; level++) {
    const outer = w.section();
    slots = [...open(outer), ...slots, ...open(outer.append(section))];
    section = outer;
  }
  return { section, slots };
}

/** The bytes of a chain whose slots count up from 1. */
function bytesOfChain({ depth, slotCount, core }: Shape): Buffer {
  const half = 2 * depth * slotCount;
  const fields = Buffer.alloc(2 * half);
  for (let i = 0; i < half; i++) fields.writeUInt16BE(i + 1, 2 * i);
  return Buffer.concat([fields.subarray(0, half), pattern(core), fields.subarray(half)]);
}

/** Resolves each slot to its number, in an order that jumps about: 7919 is a prime. */
function resolveScattered(w: Writer, slots: Slot<number>[], but?: number): void {
  for (let n = 0; n < slots.length; n++) {
    const i = (n * 7919) % slots.length;
    if (i !== but) w.resolve(slots[i], i + 1);
  }
}

// Over 32 open placeholders move as a group, and over 4 KiB move without a copy, up to 16 deep.
const shapes: Shape[] = [
  { depth: 2, slotCount: 16, core: 3 },
  { depth: 2, slotCount: 17, core: 3 },
  { depth: 60, slotCount: 1, core: 3 },
  { depth: 20, slotCount: 17, core: 5000 },
];

onEveryTarget(({ target }) => {
  describe.each(shapes)(
    "$depth sections with $slotCount slots a side, each in the next",
    (shape) => {
      const body = bytesOfChain(shape);
      const options = {
        pageSize: 512,
        maxBuffered: target.seekable && target.sync ? 4 * KIB : undefined,
      };

      it("are patched after the last append, under a checksum", async () => {
        const bytes = await target.run("be", options, (w) => {
          const { section, slots } = chain(w, shape);
          w.checksum(w.writeDeferred(u32), crc32, () => w.append(section));
          resolveScattered(w, slots);
        });
        expect(fingerprint(bytes)).toBe(fingerprint(bigEndian32(zlibCrc32(body)), body));
      });

      it("are patched before it", async () => {
        const bytes = await target.run("be", options, (w) => {
          const { section, slots } = chain(w, shape);
          resolveScattered(w, slots);
          w.append(section);
        });
        expect(fingerprint(bytes)).toBe(fingerprint(body));
      });

      it("are patched in a room", async () => {
        const bytes = await target.run("be", options, (w) => {
          const { section, slots } = chain(w, shape);
          const room = w.writeDeferredSection(body.length + 1, { fill: 0xff });
          w.resolve(room, section);
          resolveScattered(w, slots);
        });
        expect(fingerprint(bytes)).toBe(fingerprint(body, Buffer.of(0xff)));
      });

      it("name the position of the one slot that stays open", async () => {
        const index = shape.depth * shape.slotCount - 1;
        const writing = target.run("be", options, (w) => {
          const { section, slots } = chain(w, shape);
          w.u8(0).append(section);
          resolveScattered(w, slots, index);
        });
        await expect(writing).rejects.toEqual(
          writerError("ERR_UNRESOLVED", "1 placeholder is still open", { position: 1 + 2 * index }),
        );
      });
    },
  );
});

it.each(shapes)("derive finds just the open slots in a chain of $depth sections", (shape) => {
  writeBytes("be", (w) => {
    const { section, slots } = chain(w, shape);
    const index = shape.depth * shape.slotCount - 1;
    const read = (end: number) => w.deriveSync({ start: 0, end }, (reader) => hex(reader.bytes()));
    resolveScattered(w.append(section), slots, index);
    expect(read(2 * index)).toBe(hex(bytesOfChain(shape).subarray(0, 2 * index)));
    expect(thrownBy(() => read(w.size))).toEqual(
      writerError("ERR_UNRESOLVED", "derive needs final bytes", { position: 2 * index }),
    );
    w.resolve(slots[index], 0);
  });
});

it("groups of placeholders nest deeper than the stack", () => {
  const [depth, width] = [12_000, 33];
  const bytes = writeBytes("be", (w) => {
    const labels = Array.from({ length: depth }, () => new Label());
    let section = w.section();
    for (const label of labels) {
      section = w.section().append(section);
      for (let i = 0; i < width; i++) section.write(u8, label);
    }
    w.append(section);
    // The innermost go last, so that all the groups close at once.
    for (let level = depth - 1; level >= 0; level--) labels[level].set(level % 251);
  });
  const expected = new Uint8Array(depth * width).map((_, i) => Math.floor(i / width) % 251);
  expect(fingerprint(bytes)).toBe(fingerprint(expected));
});
