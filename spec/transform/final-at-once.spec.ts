import { deflateRawSync } from "node:zlib";
import { framed, u32, type Writer, writeTo } from "backpatch";
import { MIB, pattern } from "../support/large-bytes";
import { nextTurn } from "../support/sinks";

const SIZE = 48 * MIB;
const options = { maxBuffered: 8 * MIB };
const block = pattern(MIB);
const same = framed(65_536, (piece) => piece);

async function sizeOnSlowSink(build: (w: Writer) => unknown) {
  let received = 0;
  const write = (bytes: Uint8Array) => nextTurn().then(() => (received += bytes.length));
  await writeTo({ write }, "be", build, options);
  return received;
}

async function writeSlowly(z: Writer) {
  while (z.size < SIZE) await z.bytes(block).drain();
}

function writeAtOnce(z: Writer) {
  while (z.size < SIZE) z.bytes(block);
}

describe.each<[string, (z: Writer) => Promise<unknown>]>([
  ["a prefix that closes at the end", (z) => z.prefixed(u32, () => writeSlowly(z))],
  ["a prefix, then drain", (z) => z.prefixed(u32, () => writeSlowly(z)).then(() => z.drain())],
  ["a prefix before the first await", (z) => (z.prefixed(u32, () => writeAtOnce(z)), z.drain())],
  ["a prefix, then flush", (z) => (z.prefixed(u32, () => writeAtOnce(z)), z.flush())],
  ["padding", (z) => z.u32(0).fill(7, SIZE).drain()],
  [
    "a section",
    (z) => {
      const section = z.section();
      writeAtOnce(section);
      return z.u32(0).append(section).drain();
    },
  ],
])("a synchronous encode stays under maxBuffered when all becomes final by %s", (_, body) => {
  it("on its own", async () => {
    expect(await sizeOnSlowSink((w) => w.through(same, body))).toBe(SIZE + 4);
  });

  it("inside another", async () => {
    const build = (w: Writer) => w.through(same, (z) => z.through(same, body));
    expect(await sizeOnSlowSink(build)).toBe(SIZE + 4);
  });
});

it("gives no promise for a synchronous build with a long run", async () => {
  let result: unknown;
  const sink = { write: nextTurn };
  await writeTo(sink, "be", (w) => void (result = w.through(same, (z) => z.fill(7, SIZE).u8(1))));
  expect(result).toMatchObject({ length: SIZE + 1 });
});

it("does not make the input of a build that never drains pile up", async () => {
  const packed = framed(MIB, (piece) => Buffer.concat([deflateRawSync(piece)], MIB / 16));
  const build = (w: Writer) => w.through(packed, (z) => nextTurn().then(() => writeAtOnce(z)));
  expect(await sizeOnSlowSink(build)).toBe(SIZE / 16);
});
