// Content that has to wait for its turn.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { PassThrough, Readable, Writable } from "node:stream";
import type { ZipContent, ZipOptions } from "backpatch/zip";
import { Minipass } from "minipass";
import { writerError } from "../support/expect";
import { fingerprint, MIB, pattern } from "../support/large-bytes";
import { nextTurn } from "../support/sinks";
import { textsIn, unzip, zipOf } from "./archives";

const chunks = () => [Buffer.from("ab"), Buffer.from("cd"), Buffer.from("ef")];
const turns = async () => {
  for (let i = 0; i < 20; i++) await nextTurn();
};

describe.each<ZipOptions>([{ level: 0 }, { level: 0, dataDescriptors: true }, { level: 6 }])(
  "under %j,",
  (options) => {
    /** The text of `content`, which is added behind an entry that lasts until `meanwhile` has ended. */
    async function textAfter(content: ZipContent, meanwhile: () => unknown = () => {}) {
      const bytes = await zipOf((zip) => {
        void zip.add("first", () => Promise.resolve().then(meanwhile).then(turns));
        return zip.add("a", content);
      }, options);
      return (await textsIn(bytes))[1];
    }

    it.each(["abcdef", ""])("a child that has ended gives its output %p", async (text) => {
      const child = spawn("printf", ["%s", text]);
      expect(await textAfter(child.stdout, () => once(child, "exit"))).toBe(`a=${text}`);
    });

    it("a stream with a data listener gives all its bytes to both, once", async () => {
      const seen: Buffer[] = [];
      const stream = Readable.from(chunks()).on("data", (chunk) => seen.push(chunk));
      expect([await textAfter(stream), seen.join("")]).toEqual(["a=abcdef", "abcdef"]);
    });

    it.each<[string, (stream: Readable) => unknown]>([
      ["piped", (stream) => stream.pipe(new Writable({ write: (_, __, done) => done() }))],
      ["resumed", (stream) => stream.resume()],
      ["read to its end", (stream) => stream.toArray()],
    ])("a stream that is %s meanwhile gives all its bytes", async (_, disturb) => {
      const stream = Readable.from(chunks());
      expect(await textAfter(stream, () => disturb(stream))).toBe("a=abcdef");
    });

    it("a stream that another reader empties during its turn gives all its bytes", async () => {
      const stream = new PassThrough();
      const seen = stream.toArray();
      const text = textAfter(stream);
      for (const chunk of chunks())
        await turns()
          .then(turns)
          .then(() => stream.write(chunk));
      stream.end();
      expect([await text, (await seen).join("")]).toEqual(["a=abcdef", "abcdef"]);
    });

    it("a stream that a listener for readable has emptied before is used up", async () => {
      const stream = Readable.from(chunks()).on("readable", () => {
        while (stream.read() !== null);
      });
      await once(stream, "end");
      await expect(textAfter(stream)).rejects.toEqual(writerError("ERR_STATE", "has ended"));
    });

    it("a Minipass that states its size gives all its bytes", async () => {
      const stream = Object.assign(new Minipass(), { size: 6 });
      for (const chunk of chunks()) stream.write(chunk);
      expect(await textAfter(stream.end())).toBe("a=abcdef");
    });

    it("a streamx with a data listener gives all its bytes", async () => {
      const stream = jest
        .requireActual("streamx")
        .Readable.from(chunks())
        .on("data", () => {});
      expect(await textAfter(stream)).toBe("a=abcdef");
    });

    it.each<[string, () => ZipContent]>([
      ["a Node stream", () => Readable.from(chunks())],
      ["a Minipass", () => new Minipass().end("ab")],
    ])("%s that is added twice is used up", async (_, open) => {
      const stream = open();
      const twice = zipOf((zip) => [zip.add("a", stream), zip.add("b", stream)], options);
      await expect(twice).rejects.toMatchObject({ code: "ERR_STATE" });
    });

    it("a stream that nobody has started is not read early", async () => {
      const read = jest.fn(function (this: Readable) {
        this.push(null);
      });
      await textAfter(new Readable({ read }), async () => {
        await turns();
        expect(read).not.toHaveBeenCalled();
      });
      expect(read).toHaveBeenCalled();
    });

    it.each([
      [new Error("broken"), { message: "broken" }],
      [undefined, { code: "ERR_STATE" }],
    ])(
      "a stream that is destroyed meanwhile with %p fails the archive",
      async (error, expected) => {
        const stream = new PassThrough();
        stream.write("ab");
        await expect(textAfter(stream, () => stream.destroy(error))).rejects.toMatchObject(
          expected,
        );
      },
    );

    it("a stream that has flowed and then stalls is destroyed when the archive fails", async () => {
      const stream = new PassThrough();
      stream.write("ab");
      const failing = zipOf(async (zip) => {
        void zip.add("first", () => (stream.resume(), turns()));
        void zip.add("a", stream);
        await turns().then(turns).then(turns);
        throw new Error("given up");
      }, options);
      await expect(failing).rejects.toThrow("given up");
      expect(stream.destroyed).toBe(true);
    });

    describe.each<[string, (chunks: Buffer[]) => Iterable<Buffer>]>([
      ["an array", (list) => list],
      ["a Set", (list) => new Set(list)],
    ])("%s of chunks that changes", (_, listOf) => {
      it.each([1, 3])("is taken as it was, if its %i are small", async (count) => {
        const list = chunks().slice(0, count);
        const bytes = await zipOf((zip) => {
          void zip.add("first", turns);
          void zip.add("a", listOf(list));
          list[0].fill(0);
          list.length = 0;
        }, options);
        expect((await textsIn(bytes))[1]).toBe(`a=${"abcdef".slice(0, 2 * count)}`);
      });

      it("is ERR_CONFLICT if they are large", async () => {
        const list = [pattern(MIB), pattern(5)];
        const bytes = await zipOf((zip) => zip.add("a", listOf(list)), options);
        expect(fingerprint((await unzip(bytes))[0].content)).toBe(fingerprint(...list));
        const changing = zipOf(
          (zip) => void [zip.add("a", listOf(list)), list[1].fill(0)],
          options,
        );
        await expect(changing).rejects.toEqual(writerError("ERR_CONFLICT", "await add first"));
      });
    });
  },
);
