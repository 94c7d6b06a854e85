import { crc32 as zlibCrc32 } from "node:zlib";
import { crc32, u16, u32, type Writer } from "backpatch";
import { onEveryTarget } from "../support/behaviour";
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
