import { PassThrough, Transform } from "node:stream";
import * as zlib from "node:zlib";
import { measure, u8, writeBytes, type Writer } from "backpatch";
import { wrong } from "../support/behaviour";
import { hex, thrownBy, writerError } from "../support/expect";
import { fingerprint, pattern } from "../support/large-bytes";
import { nextTurn, targets } from "../support/sinks";
import { sweepsAreWhole } from "../support/sweep";

const awaiting = targets.filter(({ awaits }) => awaits);

describe.each([
  [
    "brotli at quality 1",
    () => zlib.createBrotliCompress({ params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 1 } }),
  ],
  ["gzip at level 0", () => zlib.createGzip({ level: 0 })],
])("100 writes of 50 KB through %s", (_, make) => {
  const pieceSize = 65_536;
  const body = pattern(100 * 50_000);

  /** The compressor alone, given the pieces by hand. */
  async function compressed(size: number): Promise<Buffer> {
    const compressor = make();
    for (let at = 0; at < body.length; at += size) compressor.write(body.subarray(at, at + size));
    return Buffer.concat(await compressor.end().toArray());
  }

  const paces: ((z: Writer, i: number) => unknown)[] = [
    () => {},
    (z) => z.drain(),
    (_, i) => (i % 30 === 7 ? new Promise((resolve) => setTimeout(resolve, 20)) : nextTurn()),
  ];

  const buildAt = (pace: (typeof paces)[number]) => (w: Writer) =>
    w.through(
      make(),
      async (z) => {
        for (let i = 0; i < 100; i++)
          await pace(z.bytes(body.subarray(i * 50_000, (i + 1) * 50_000)), i);
      },
      { pieceSize },
    );

  let expected: Buffer;
  beforeAll(async () => void (expected = await compressed(pieceSize)));

  it("depend on the cuts", async () => {
    expect(fingerprint(await compressed(10_000))).not.toBe(fingerprint(expected));
  });

  const settings = [4099, 100_000, undefined].flatMap((pageSize) =>
    paces.map((pace) => ({ pageSize, pace })),
  );

  it.each(awaiting)("give one result at every page size and pace, on $name", async (target) => {
    const turn = awaiting.indexOf(target) % settings.length;
    for (const { pageSize, pace } of sweepsAreWhole ? settings : [settings[turn]]) {
      const bytes = await target.run("be", { pageSize }, buildAt(pace));
      expect(fingerprint(bytes)).toBe(fingerprint(expected));
    }
  });

  it("have that size under measure", async () => {
    for (const pace of paces) expect(await measure("be", buildAt(pace))).toBe(expected.length);
  });
});

// Each puts a "|" after every chunk.
describe.each([
  [
    "a Node stream",
    () => new Transform({ transform: (chunk, _, done) => done(null, `${chunk}|`) }),
  ],
  [
    "a web stream",
    () =>
      new TransformStream({
        transform: (chunk, out) => out.enqueue(Uint8Array.of(...chunk, 0x7c)),
      }),
  ],
])("the input of %s", (_, make) => {
  async function cuts(pieceSize: number, build: (z: Writer) => unknown) {
    const bytes = await writeBytes("be", (w) => w.through(make(), build, { pieceSize }), {
      pageSize: 16,
    });
    return Buffer.from(bytes).toString();
  }

  it.each([
    [1, "abc", "a|b|c|"],
    [3, "abcdef", "abc|def|"],
    [3, "abcdefg", "abc|def|g|"],
    [20, "a".repeat(41), `${"a".repeat(20)}|${"a".repeat(20)}|a|`],
    [2 ** 31 - 1, "abc", "abc|"],
    [3, "", ""],
  ])("is cut at the multiples of %i: %j", async (pieceSize, text, expected) => {
    expect(await cuts(pieceSize, (z) => z.ascii(text))).toBe(expected);
  });

  it("is cut at a flush too, which does not move the later cuts", async () => {
    async function build(z: Writer) {
      await z.ascii("abcde").flush();
      await z.flush();
      await z.ascii("fgh").flush();
      z.ascii("ijklm");
    }
    expect(await cuts(4, build)).toBe("abcd|e|fgh|ijkl|m|");
  });

  it("is cut before an open placeholder at a flush", async () => {
    async function build(z: Writer) {
      const slot = z.ascii("ab").writeDeferred(u8);
      await z.ascii("def").flush();
      z.resolve(slot, 0x63);
    }
    expect(await cuts(4, build)).toBe("ab|cd|ef|");
  });

  it("is not cut by a pause or by drain", async () => {
    async function build(z: Writer) {
      await z.ascii("ab").drain();
      await new Promise((resolve) => setTimeout(resolve, 50));
      z.ascii("cde");
    }
    expect(await cuts(4, build)).toBe("abcd|e|");
  });
});

describe("through refuses, and goes on after", () => {
  function expectRefusal(transform: unknown, options: unknown, message: string) {
    const bytes = writeBytes("be", (w) => {
      expect(thrownBy(() => w.u8(1).through(wrong(transform), () => {}, wrong(options)))).toEqual(
        writerError("ERR_VALUE", message, { position: 1 }),
      );
      w.u8(2);
    });
    expect(hex(bytes)).toBe("0102");
  }

  it.each([0, -1, 1.5, NaN, Infinity, 2 ** 31, "4", null])("a pieceSize of %p", (pieceSize) => {
    const stream = new PassThrough();
    expectRefusal(stream, { pieceSize }, "pieceSize must be");
    expect(stream.destroyed).toBe(false);
  });

  it("a pieceSize for a function", () =>
    expectRefusal(zlib.gzipSync, { pieceSize: 4 }, "pieceSize"));

  it("a number in place of the options", () => expectRefusal(new PassThrough(), 4, "options"));
});
