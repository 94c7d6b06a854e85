import { createHash } from "node:crypto";
import { crc32 as zlibCrc32, createGzip, gunzipSync } from "node:zlib";
import { crc32, fixedBytes, framed, type Input, measure, openInput } from "backpatch";
import { u8, u16, u32, uleb128, writeBytes, type Writer, writeTo } from "backpatch";
import { Layout } from "backpatch/inspect";
import { onEveryTarget } from "../support/behaviour";
import { hex, writerError } from "../support/expect";
import { spyOnHandle } from "../support/file-systems";
import { folderForEachTest } from "../support/folder";
import { bigEndian32, fingerprint, KIB, MIB, pattern } from "../support/large-bytes";

const folder = folderForEachTest();

async function openSpied(content: string | Uint8Array) {
  folder.put("in", content);
  const { handle, seen } = spyOnHandle(await folder.open("in", "r"));
  return { input: await openInput(handle), seen };
}

// The CRC-32 of this sentence is a published check value.
const SENTENCE = "The quick brown fox jumps over the lazy dog";
const TEXT = hex(Buffer.from(SENTENCE));

type Build = (w: Writer<"be">, input: Input) => unknown;

const programs: [string, string, Build][] = [
  ["alone", TEXT, (w, input) => w.writeFrom(input)],
  [
    "and gives its range",
    "aa 717569636b 01 05 06 00",
    async (w, input) => {
      const range = await w.u8(0xaa).writeFrom(input.slice(4, 9));
      const empty = await w.writeFrom(input.slice(4, 4));
      w.u8(range.start).u8(range.length).u8(empty.start).u8(empty.length);
    },
  ],
  ["in a fixed prefix", "002b" + TEXT, (w, input) => w.prefixed(u16, () => w.writeFrom(input))],
  [
    "in a variable prefix",
    "8101" + TEXT.repeat(3),
    (w, input) =>
      w.prefixed(uleb128, async () => {
        for (let i = 0; i < 3; i++) await w.writeFrom(input);
      }),
  ],
  [
    "under a checksum",
    "414fa339" + TEXT,
    (w, input) => w.checksum(w.writeDeferred(u32), crc32, () => w.writeFrom(input)),
  ],
  [
    "under a checksum that waits",
    "414fa339" + TEXT,
    async (w, input) => {
      const first = w.deferred(u8);
      await w.checksum(w.writeDeferred(u32), crc32, () => {
        w.writePlaceholder(first);
        return w.writeFrom(input.slice(1));
      });
      w.resolve(first, 0x54);
    },
  ],
  [
    "in a section that fills a room",
    TEXT + "00 bb",
    async (w, input) => {
      const [room, section] = [w.writeDeferredSection(44), w.section()];
      w.u8(0xbb);
      await section.writeFrom(input);
      w.resolve(room, section);
    },
  ],
  [
    "through a function",
    "656854",
    (w, input) =>
      w.through(
        (body) => body.reverse(),
        (z) => z.writeFrom(input.slice(0, 3)),
      ),
  ],
  [
    "through frames",
    "02 5468 01 65",
    (w, input) =>
      w.through(
        framed(2, (piece) => [piece.length, ...piece]),
        (z) => z.writeFrom(input.slice(0, 3)),
      ),
  ],
];

onEveryTarget(
  ({ target, writes }) => {
    it.each(programs)("writes an input %s", async (_, expected, build) => {
      await using input = await openInput(folder.put("in", SENTENCE));
      await writes(expected, (w) => build(w, input));
    });

    it("needs a long input no more once writeFrom has resolved", async () => {
      const data = pattern(2 * MIB + 7);
      const input = await openInput(folder.put("in", data));
      const bytes = await target.run("be", { maxBuffered: MIB }, async (w) => {
        const crc = w.deferred(u32);
        await w.checksum(crc, crc32, () => w.writeFrom(input));
        await input.close();
        folder.put("in", "gone");
        w.writePlaceholder(crc);
      });
      expect(fingerprint(bytes)).toBe(fingerprint(data, bigEndian32(zlibCrc32(data))));
    });
  },
  (target) => target.awaits,
);

describe("under measure", () => {
  it.each(programs)("counts an input %s", async (name, expected, build) => {
    const { input, seen } = await openSpied(SENTENCE);
    expect(await measure("be", (w) => build(w, input))).toBe(
      expected.replaceAll(" ", "").length / 2,
    );
    expect(seen.read > 0).toBe(/section|through/.test(name));
  });
});

it("copies through gzip with little to buffer", async () => {
  const data = pattern(300 * KIB);
  const { input } = await openSpied(data);
  const bytes = await writeBytes("be", (w) => w.through(createGzip(), (z) => z.writeFrom(input)), {
    maxBuffered: 16 * KIB,
  });
  expect(fingerprint(gunzipSync(bytes))).toBe(fingerprint(data));
});

it("reads a long range once, also for a hash", async () => {
  const data = pattern(3 * MIB);
  const { input, seen } = await openSpied(data);
  const sha256 = () => createHash("sha256");
  const bytes = await writeBytes("be", (w) =>
    w.checksum(w.writeDeferred(fixedBytes(32)), sha256, () => w.writeFrom(input)),
  );
  expect(fingerprint(bytes)).toBe(fingerprint(sha256().update(data).digest(), data));
  expect(seen.read).toBe(3 * MIB);
});

it("shows in a layout as any other bytes do", async () => {
  const { input } = await openSpied(SENTENCE);
  const layouts = [new Layout(), new Layout()];
  for (const [index, source] of [input, Buffer.from(SENTENCE)].entries()) {
    await writeBytes("be", (w) => w.u8(1).subregion("body", () => w.writeFrom(source)), {
      layout: layouts[index],
    });
  }
  expect(JSON.stringify(layouts[0])).toBe(JSON.stringify(layouts[1]));
  expect(JSON.stringify(layouts[0])).toContain("body");
});

it("reports a missing await, whether or not the bytes were read ahead", async () => {
  const { input } = await openSpied(SENTENCE);
  for (const end of [0, 1, 2, 3, 3]) {
    expect(() => writeBytes("be", (w) => (void w.writeFrom(input.slice(0, end)), w.u8(1)))).toThrow(
      writerError("ERR_STATE", "writeFrom is still running"),
    );
  }
});

it("stops reading when the signal fires", async () => {
  const { input, seen } = await openSpied(Buffer.alloc(16 * MIB));
  const controller = new AbortController();
  const reason = new Error("enough");
  const sink = { write: () => controller.abort(reason) };
  await expect(
    writeTo(sink, "be", (w) => w.writeFrom(input), { signal: controller.signal }),
  ).rejects.toBe(reason);
  await input.close();
  expect(seen.read).toBeLessThan(8 * MIB);
});

it.each([16 * MIB, 16 * KIB])("lets the event loop turn in slices of %i bytes", async (step) => {
  await using input = await openInput(folder.put("in", Buffer.alloc(16 * MIB)));
  let [byteCount, longest] = [0, 0];
  let immediate = setImmediate(function turn() {
    byteCount = 0;
    immediate = setImmediate(turn);
  });
  const sink = {
    write: ({ length }: Uint8Array) => (longest = Math.max(longest, (byteCount += length))),
  };
  await writeTo(sink, "be", async (w) => {
    for (let at = 0; at < input.size; at += step) await w.writeFrom(input.slice(at, at + step));
  }).finally(() => clearImmediate(immediate));
  expect(longest).toBeLessThanOrEqual(6 * MIB);
});
