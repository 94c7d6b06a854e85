/* eslint-disable @typescript-eslint/no-require-imports */
const fs = require("node:fs");
const { WritableStream } = require("node:stream/web");
const { Writable } = require("node:stream");

const MIB = 1 << 20;
const SIZE = 4 + 20 * MIB;

/** Tests for Jest and Vitest. `load(name)` gives a fresh copy of an entry point. */
module.exports = ({ fake, unfake, load, hasNodeStreams }) => {
  const buildWith =
    ({ u32 }) =>
    (w) =>
      w.prefixed(u32, async () => {
        for (let i = 0; i < 20; i++) await w.fill(i, MIB).drain();
      });

  describe.each(["before", "after"])("with timers faked %s the library loads", (when) => {
    let node, web;
    beforeAll(async () => {
      if (when === "before") fake();
      web = await load("backpatch/web");
      node = await load("backpatch");
      if (when === "after") fake();
    });
    afterAll(unfake);

    it("writes text and checksums", () => {
      const { crc32, u32, writeBytes } = node;
      const bytes = writeBytes("be", (w) => {
        w.checksum(w.writeDeferred(u32), crc32, () => w.bytes(Buffer.from("1234")).string("56789"));
        w.string("é€😀".repeat(100));
      });
      expect(Buffer.from(bytes).toString("hex", 0, 4)).toBe("cbf43926");
      expect(Buffer.from(bytes).toString("utf8", 4)).toBe("123456789" + "é€😀".repeat(100));
    });

    it("drains to memory and to a web stream, from both entry points", async () => {
      for (const library of [node, web]) {
        expect((await library.writeBytes("be", buildWith(library))).length).toBe(SIZE);
        let size = 0;
        const stream = new WritableStream({ write: (chunk) => void (size += chunk.length) });
        await library.writeStream(stream, "be", buildWith(library));
        expect(size).toBe(SIZE);
      }
    });

    it("drains to a file", async () => {
      const path = `drained-${process.pid}.bin`;
      await node.writeFile(path, "be", buildWith(node));
      const bytes = fs.readFileSync(path);
      expect([bytes.length, bytes.readUInt32BE(), bytes.at(-1)]).toEqual([SIZE, 20 * MIB, 19]);
    });

    it("rejects when aborted, though the build never ends", async () => {
      const controller = new AbortController();
      const { signal } = controller;
      const writing = node.writeBytes("be", () => new Promise(() => {}), { signal });
      controller.abort("enough");
      await expect(writing).rejects.toBe("enough");
    });

    if (!hasNodeStreams) return;

    it("drains to a Node stream", async () => {
      let size = 0;
      const stream = new Writable({ write: (chunk, _, done) => ((size += chunk.length), done()) });
      await node.writeStream(stream, "be", buildWith(node));
      expect(size).toBe(SIZE);
    });

    it("rejects when a build to a Node stream fails", async () => {
      const stream = new Writable({ write: (_, __, done) => done() });
      await expect(node.writeStream(stream, "be", (w) => w.u8(256))).rejects.toThrow("256");
    });
  });
};
