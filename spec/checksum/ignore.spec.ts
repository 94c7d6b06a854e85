import { crc32 as zlibCrc32 } from "node:zlib";
import { crc32, u8, u16, u32, writeBytes, type Writer } from "backpatch";
import { onEveryTarget, sum8 } from "../support/behaviour";
import { hex } from "../support/expect";
import { bigEndian32, fingerprint } from "../support/large-bytes";

const COUNT = 3000;
const isIgnored = (i: number) => i % 3 > 0;

/** Records of a slot and the byte aa. An ignored slot is hashed as it first showed: ffff. */
function records(valueOf: (i: number) => number): Buffer {
  const bytes = Buffer.alloc(3 * COUNT, 0xaa);
  for (let i = 0; i < COUNT; i++) bytes.writeUInt16BE(valueOf(i), 3 * i);
  return bytes;
}

const sum = bigEndian32(zlibCrc32(records((i) => (isIgnored(i) ? 0xffff : i))));
const expected = fingerprint(
  sum,
  records((i) => i),
);

function prepare(w: Writer) {
  const slots = Array.from({ length: COUNT }, () => w.deferred(u16, { fill: 0xff }));
  return {
    // Out of order, twice over, and with a slot that is never written.
    options: {
      ignore: [...slots.filter((_, i) => isIgnored(i)).reverse(), slots[1], w.deferred(u16)],
    },
    write: (i: number) => (w.writePlaceholder(slots[i]), w.u8(0xaa)),
    resolve: (i: number) => w.resolve(slots[i], i),
  };
}

const inOrder = Array.from({ length: COUNT }, (_, i) => i);
const scattered = inOrder.map((n) => (n * 7919) % COUNT);

const programs = Object.entries<(w: Writer) => unknown>({
  "inside the region"(w) {
    const { options, write, resolve } = prepare(w);
    const build = () => inOrder.forEach((i) => (write(i), resolve(i)));
    w.checksum(w.writeDeferred(u32), crc32, build, options);
  },
  "after the region"(w) {
    const { options, write, resolve } = prepare(w);
    w.checksum(w.writeDeferred(u32), crc32, () => inOrder.forEach(write), options);
    scattered.forEach(resolve);
  },
  "as the region ends"(w) {
    const { options, write, resolve } = prepare(w);
    const build = () => (inOrder.forEach(write), scattered.forEach(resolve));
    w.checksum(w.writeDeferred(u32), crc32, build, options);
  },
});

onEveryTarget(({ target }) => {
  it.each(programs)("a checksum ignores 2,000 slots that are resolved %s", async (_, build) => {
    for (const pageSize of [256, undefined]) {
      expect(fingerprint(await target.run("be", { pageSize }, build))).toBe(expected);
    }
  });
});

it("finds a resolved slot's placeholders in sections, before and after those move", () => {
  const bytes = writeBytes("be", (w) => {
    const ignored = w.deferred(u8, { initial: 0x10 });
    const parts = [1, 2, 3].map((byte) => {
      const [section, late] = [w.section(), w.deferred(u8)];
      const body = () => [late, ignored].forEach((slot) => section.writePlaceholder(slot));
      section.checksum(section.writeDeferred(u8), sum8, body, { ignore: [ignored] });
      return { section, resolve: () => w.resolve(late, byte) };
    });
    const room = w.writeDeferredSection(3);
    w.resolve(ignored, 0xff);
    parts[0].resolve();
    w.append(w.section().append(parts[0].section).append(parts[1].section));
    w.resolve(room, parts[2].section);
    parts[1].resolve();
    parts[2].resolve();
  });
  expect(hex(bytes)).toBe("1303ff" + "1101ff" + "1202ff");
});
