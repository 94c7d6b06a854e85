import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { crc32 } from "node:zlib";
import { childProcesses, quietly, succeeded } from "../support/child-process";
import { bigEndian32, GIB, MIB, pattern } from "../support/large-bytes";
import { largeOutputs } from "./outputs";

const { folder, run, chunksOfOutput, outputAt, sizeOfOutput, countFrom } = largeOutputs();

it("writes 5 GiB behind a header from a loop that never awaits, under 128 MiB", async () => {
  const ending = await run(`
    await writeFile("out", "be", (w) => w.prefixed(u64, () => {
      for (let i = 0; i < (5 * GIB) / 4; i++) w.u32(i);
    }));`);
  succeeded(ending);
  expect([sizeOfOutput(), outputAt(0, 8)]).toEqual([5 * GIB + 8, "0000000140000000"]);
  expect(countFrom(8)).toBe((5 * GIB) / 4);
  expect(ending.peakMiB).toBeLessThan(128);
});

it("hashes 2 GiB whose first field is patched last as sha256sum does, under 128 MiB", async () => {
  const ending = await run(
    `const chunk = Buffer.alloc(MIB);
    const sha256 = () => require("node:crypto").createHash("sha256");
    await writeFile("out", "be", (w) =>
      w.checksum(w.writeDeferred(fixedBytes(32)), sha256, () => w.prefixed(u32, () => {
        for (let i = 0; i < 2048; i++) w.bytes(chunk.fill(i % 251));
      })),
    );`,
  );
  succeeded(ending);
  const sum = execFileSync("sh", ["-c", "tail -c +33 out | sha256sum"], { cwd: folder.path() });
  expect(sizeOfOutput()).toBe(2 * GIB + 36);
  expect(outputAt(0, 36)).toBe(String(sum).slice(0, 64) + "80000000");
  expect(ending.peakMiB).toBeLessThan(128);
});

describe("a CRC over 5 GiB behind an open prefix", () => {
  const build = `(w) => w.checksum(w.writeDeferred(u32), crc32, () => w.prefixed(u64, async () => {
    const chunk = Buffer.alloc(MIB);
    for (let i = 0; i < 5120; i++) await w.bytes(chunk.fill(i % 251)).drain();
  }))`;
  const countOf = (name: string) =>
    `Number(/${name}: (\\d+)/.exec(require("node:fs").readFileSync("/proc/self/io", "utf8"))[1])`;

  function expectedCrc(): number {
    const chunk = Buffer.alloc(MIB);
    let sum = crc32(Buffer.from("0000000140000000", "hex"));
    for (let i = 0; i < 5120; i++) sum = crc32(chunk.fill(i % 251), sum);
    return sum;
  }

  it("reads nothing from a file", async () => {
    const ending = await run(`
      const before = ${countOf("rchar")};
      await writeFile("out", "be", ${build});
      return ${countOf("rchar")} - before;`);
    succeeded(ending);
    expect(outputAt(0, 4)).toBe(bigEndian32(expectedCrc()).toString("hex"));
    expect(ending.value).toBeLessThan(MIB); // Loading modules, and waking the event loop.
    expect(ending.peakMiB).toBeLessThan(128);
  });

  const withS3 = childProcesses(["./lib", "./lib/s3"]);

  it("uses no temporary file on S3", async () => {
    const ending = await withS3.run(
      `let head, byteCount = 0;
      const client = {
        config: { requestChecksumCalculation: async () => "WHEN_REQUIRED" },
        async send({ input: { Body, PartNumber } }) {
          byteCount += Body?.length ?? 0;
          if (PartNumber === 1) head = Buffer.from(Body.subarray(0, 4)).readUInt32BE();
          return { UploadId: "upload", ETag: "tag" };
        },
      };
      await writeS3({ client, Bucket: "bucket", Key: "key" }, "be", ${build});
      return { head, byteCount, wroteLittle: ${countOf("wchar")} < MIB };`,
      { cwd: folder.path() },
    );
    succeeded(ending);
    expect(ending.value).toEqual({
      head: expectedCrc(),
      byteCount: 5 * GIB + 12,
      wroteLittle: true,
    });
  });
});

it("streams 1 GiB behind a header that is resolved last, under 160 MiB", async () => {
  const ending = await run(
    `const chunk = Buffer.alloc(MIB);
    await writeStream(process.stdout, "be", (w) => w.prefixed(u32, async () => {
      for (let i = 0; i < 1024; i++) await w.bytes(chunk.fill(i % 251)).drain();
    }));`,
    '"$@" | sha256sum > sum',
  );
  succeeded(ending);
  const hash = createHash("sha256").update(bigEndian32(GIB));
  const chunk = Buffer.alloc(MIB);
  for (let i = 0; i < 1024; i++) hash.update(chunk.fill(i % 251));
  expect(folder.text("sum").slice(0, 64)).toBe(hash.digest("hex"));
  expect(ending.peakMiB).toBeLessThan(160);
});

it.each(["writeFile", "writeFileSync"])("%s takes 2^31 + 8 bytes in one call", async (call) => {
  const ending = await run(`
    const period = Buffer.from(Array.from({ length: 251 }, (_, i) => i + 1));
    await ${call}("out", "be", (w) => w.bytes(Buffer.alloc(2 ** 31 + 8, period)));`);
  succeeded(ending);
  expect(sizeOfOutput()).toBe(2 ** 31 + 8);
  const expected = pattern(251 * 2 ** 15);
  for (const chunk of chunksOfOutput(0, expected.length)) {
    expect(chunk.equals(expected.subarray(0, chunk.length))).toBe(true);
  }
  expect(ending.peakMiB).toBeLessThan(2048 + 128);
});

describe("in memory", () => {
  it("2^32 bytes are right to the last one", async () => {
    const ending = await run(`
      const bytes = writeBytes("be", (w) => {
        const first = w.writeDeferred(u8);
        const last = w.fill(7, 2 ** 32 - 5).writeDeferred(u32);
        w.resolve(first, 9);
        w.resolve(last, 0x01020304);
      }, { capacity: 2 ** 32 });
      return [bytes.length, bytes[0], bytes[2 ** 31], ...bytes.subarray(-5)];`);
    expect(ending).toMatchObject({ ...quietly, value: [2 ** 32, 9, 7, 7, 1, 2, 3, 4] });
  });

  it.each([
    ["at once", "w.fill(7, 2 ** 32 + 5)"],
    ["by growing", "w.fill(7, 2 ** 32 - 3).u64(1)"],
  ])("2^32 + 5 bytes are refused %s", async (_, write) => {
    const message = expect.stringContaining("a buffer holds at most 4294967296 bytes");
    const ending = await run(`return writeBytes("be", (w) => ${write}).length;`);
    expect(ending).toMatchObject({ ...quietly, error: { code: "ERR_LIMIT", message } });
  });
});

describe("a u32 prefix", () => {
  const prefixed = (byteCount: number) => `
    await writeFile("out", "be", (w) => w.prefixed(u32, () => w.fill(0, ${byteCount - 1}).u8(7)));`;

  it("holds a body of 2^32 - 1 bytes", async () => {
    succeeded(await run(prefixed(2 ** 32 - 1)));
    expect([outputAt(0, 5), outputAt(2 ** 32 + 1, 8)]).toEqual(["ffffffff00", "0007"]);
  });

  it("refuses a body of 2^32 bytes, and leaves no file", async () => {
    const message = expect.stringMatching(/at byte 0: .*u32 holds 0 to 4294967295, got 4294967296/);
    const ending = await run(prefixed(2 ** 32));
    expect(ending).toMatchObject({ ...quietly, error: { code: "ERR_VALUE", message } });
    expect(folder.list()).toEqual([]);
  });
});
