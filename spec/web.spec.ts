import { runInNewContext } from "node:vm";
import { crc32 as zlibCrc32 } from "node:zlib";
import type * as Web from "backpatch/web";
import { bundle } from "./support/bundle";
import { bytesOf, hex, writerError } from "./support/expect";

describe.each([
  ["backpatch/web", "web.ts", "writeStream"],
  ["backpatch/inspect", "inspect/index.ts", "renderHtml"],
])("the bundle of %s", (_, entry, anExport) => {
  it("has nothing of Node's", async () => {
    const code = await bundle(entry);
    expect(code).toContain(`function ${anExport}(`);
    expect(code.match(/["'`]node:.*|\bBuffer\b.*|\bprocess\..*/g)).toBeNull();
  });
});

describe("backpatch/web in a context without Node's globals", () => {
  let web: typeof Web;

  beforeAll(async () => {
    // Every browser and worker has these, but the language does not.
    const globals = { TextEncoder, setTimeout, clearTimeout, queueMicrotask };
    web = runInNewContext(`${await bundle("web.ts")}; backpatch`, globals);
  });

  it("swaps the bytes of typed arrays, and leaves the arrays alone", () => {
    const words = Uint16Array.of(0x0102, 0x0304);
    const write = (endian: Web.Endian) =>
      web.writeBytes(endian, (w) =>
        w.typedArray(words).typedArray(Float32Array.of(1)).typedArray(BigUint64Array.of(0x0102n)),
      );
    expect(hex(write("be"))).toBe(bytesOf("0102 0304 3f800000 0000000000000102"));
    expect(hex(write("le"))).toBe(bytesOf("0201 0403 0000803f 0201000000000000"));
    expect([...words]).toEqual([0x0102, 0x0304]);
  });

  it("writes text", () => {
    expect(hex(web.writeBytes("be", (w) => w.cstring("é€").string("é", "utf16")))).toBe(
      bytesOf("c3a9 e282ac 00 00e9"),
    );
  });

  it.each([9, 1_000_000])("computes the CRC-32 of %i bytes as zlib does", (length) => {
    const data = Uint8Array.from({ length }, (_, i) => i % 251);
    const bytes = web.writeBytes("be", (w) =>
      w.checksum(w.writeDeferred(web.u32), web.crc32, () => w.bytes(data)),
    );
    expect(Buffer.from(bytes).readUInt32BE()).toBe(zlibCrc32(data));
  });

  /** Writes `mebibytes` behind an open size, to a stream that cannot seek. */
  function holdBack(mebibytes: number, maxBuffered: number) {
    const chunks: Uint8Array[] = [];
    const ends: string[] = [];
    const stream = new WritableStream({
      write: (chunk) => void chunks.push(chunk),
      close: () => void ends.push("closed"),
      abort: () => void ends.push("aborted"),
    });
    const build = (w: Web.Writer<"be">) =>
      w.ascii("HD").prefixed(web.u32, async () => {
        for (let i = 0; i < mebibytes; i++) await w.bytes(Buffer.alloc(2 ** 20, i)).drain();
      });
    return { chunks, ends, done: web.writeStream(stream, "be", build, { maxBuffered }) };
  }

  it("holds bytes back in memory, also past where Node would use a file", async () => {
    const { chunks, ends, done } = holdBack(20, 24 * 2 ** 20);
    await done;
    const bytes = Buffer.concat(chunks);
    const body = Buffer.concat(Array.from({ length: 20 }, (_, i) => Buffer.alloc(2 ** 20, i)));
    expect(hex(bytes.subarray(0, 6))).toBe(bytesOf("4844 01400000"));
    expect(bytes.subarray(6).equals(body)).toBe(true);
    expect(ends).toEqual(["closed"]);
  });

  it("fails past maxBuffered, and aborts the stream", async () => {
    const { chunks, ends, done } = holdBack(28, 24 * 2 ** 20);
    await expect(done).rejects.toEqual(writerError("ERR_LIMIT", "maxBuffered"));
    expect(hex(Buffer.concat(chunks))).toBe("4844");
    expect(ends).toEqual(["aborted"]);
  });
});
