import { createHash, randomUUID } from "node:crypto";
import type { Readable } from "node:stream";
import { S3 } from "@aws-sdk/client-s3";
import { u32, type Writer } from "backpatch";
import { writeS3 } from "backpatch/s3";
import { childProcesses, succeeded } from "../support/child-process";
import { folderForEachTest } from "../support/folder";
import { bigEndian32, fingerprint, GIB, MIB, pattern } from "../support/large-bytes";
import { config } from "./gateway";

const folder = folderForEachTest();
const { run } = childProcesses(["./lib", "./lib/s3"]);
const Bucket = `spec-${randomUUID()}`;
const partSize = 5 * MIB;
const body = pattern(23 * MIB);
const sized = (w: Writer<"be">) => w.prefixed(u32, () => w.writeFrom([body]));
const SIZED = fingerprint(bigEndian32(body.length), body);

let client: S3;
let Key: string;

beforeAll(() => {
  const first = new S3(config);
  return first.createBucket({ Bucket }).finally(() => first.destroy());
});
beforeEach(() => {
  client = new S3(config);
  Key = `a folder/é ${randomUUID()}`;
});
afterEach(async () => {
  const { Uploads = [] } = await client.listMultipartUploads({ Bucket });
  await client.deleteObject({ Bucket, Key });
  client.destroy();
  expect(Uploads).toEqual([]);
});

async function download() {
  const { Body, ...head } = await client.getObject({ Bucket, Key });
  const hash = createHash("sha256");
  let size = 0;
  for await (const chunk of Body as Readable) {
    hash.update(chunk);
    size += chunk.length;
  }
  return { ...head, content: `${size} bytes, ${hash.digest("hex")}` };
}

describe("on Ceph's gateway", () => {
  const described = { ContentType: "application/x-scene", Metadata: { author: "me" } };

  it.each([0, 5])("puts %d bytes whole", async (size) => {
    await writeS3({ client, Bucket, Key, ...described }, "be", (w) => w.fill(7, size));
    expect(await download()).toMatchObject({
      ...described,
      content: fingerprint(Buffer.alloc(size, 7)),
      ETag: expect.stringMatching(/^"\w+"$/),
    });
  });

  it("uploads parts, with the first one last", async () => {
    await writeS3({ client, Bucket, Key, ...described }, "be", sized, { partSize });
    const ETag = expect.stringMatching(/-5"$/);
    expect(await download()).toMatchObject({ ...described, content: SIZED, ETag });
  });

  it.each([1, 11 * MIB])("gives onComplete the answer for %d bytes", async (size) => {
    const onComplete = jest.fn();
    const options = { partSize, equalParts: true, onComplete };
    await writeS3({ client, Bucket, Key }, "be", (w) => w.fill(1, size), options);
    // Ceph 16 leaves the ETag of a multipart object empty.
    const expected = size > partSize ? { Key } : { ETag: (await download()).ETag };
    expect(onComplete.mock.calls).toEqual([[expect.objectContaining(expected)]]);
  });

  it("works with a client that adds no checksums", async () => {
    client = new S3({ ...config, requestChecksumCalculation: "WHEN_REQUIRED" });
    await writeS3({ client, Bucket, Key }, "be", sized);
    expect((await download()).content).toBe(SIZED);
  });

  it("works with a checksum algorithm of the caller's", async () => {
    await writeS3({ client, Bucket, Key, ChecksumAlgorithm: "SHA256" }, "be", sized);
    expect((await download()).content).toBe(SIZED);
  });

  it("lets the client retry a part", async () => {
    let attempts = 0;
    client.middlewareStack.add(
      (next) => async (args) => {
        const result = await next(args);
        if ((args.input as { PartNumber?: number }).PartNumber !== 2 || attempts++ > 0)
          return result;
        throw Object.assign(new Error("socket hang up"), { code: "ECONNRESET" });
      },
      { step: "deserialize" },
    );
    await writeS3({ client, Bucket, Key }, "be", sized);
    expect([attempts, (await download()).content]).toEqual([2, SIZED]);
  });

  it.each([1, 20 * MIB])("passes on NoSuchBucket for %d bytes", async (size) => {
    const writing = writeS3({ client, Bucket: `${Bucket}-not`, Key }, "be", (w) => w.fill(1, size));
    await expect(writing).rejects.toMatchObject({
      name: "NoSuchBucket",
      $metadata: { httpStatusCode: 404 },
    });
  });

  describe("keeps the old object and no upload", () => {
    const cause = new Error("no more input");
    beforeEach(() => client.putObject({ Bucket, Key, Body: "old" }));
    afterEach(async () => expect((await download()).content).toBe(fingerprint(Buffer.from("old"))));

    it("when the build throws with parts in flight", async () => {
      const build = (w: Writer<"be">) => sized(w).then(() => Promise.reject(cause));
      const options = { partSize, concurrency: 2 };
      await expect(writeS3({ client, Bucket, Key }, "be", build, options)).rejects.toBe(cause);
    });

    it("when the signal fires in an endless build", async () => {
      const controller = new AbortController();
      const onProgress = (byteCount: number) => byteCount > 60 * MIB && controller.abort(cause);
      const build = async (w: Writer<"be">) => {
        for (;;) await w.writeFrom([body]);
      };
      const options = { signal: controller.signal, onProgress };
      await expect(writeS3({ client, Bucket, Key }, "be", build, options)).rejects.toBe(cause);
    });

    it("when the gateway refuses a part", async () => {
      client.middlewareStack.add(
        (next) => (args) => {
          const input = args.input as { PartNumber?: number; ContentMD5?: string };
          if (input.PartNumber === 2) input.ContentMD5 = createHash("md5").digest("base64");
          return next(args);
        },
        { step: "initialize" },
      );
      await expect(writeS3({ client, Bucket, Key }, "be", sized)).rejects.toMatchObject({
        name: "BadDigest",
        $metadata: { httpStatusCode: 400 },
      });
    });
  });

  it("takes 1 GiB behind a header resolved last, under 256 MiB and with no temporary file", async () => {
    const script = `
      const { S3Client } = require("@aws-sdk/client-s3");
      const client = new S3Client(${JSON.stringify(config)});
      const chunk = Buffer.alloc(MIB);
      await writeS3({ client, ...${JSON.stringify({ Bucket, Key })} }, "be", (w) =>
        w.prefixed(u32, async () => {
          for (let i = 0; i < 1024; i++) await w.bytes(chunk.fill(i % 251)).drain();
        }),
      );
      client.destroy();`;
    // A temporary file could not be made in a folder that is missing.
    const env = { TMPDIR: folder.path("missing"), NODE_NO_WARNINGS: "1" };
    const ending = await run(script, { cwd: folder.path(), env });
    succeeded(ending);
    process.stdout.write(`peak memory, 1 GiB to S3: ${ending.peakMiB?.toFixed(0)} MiB\n`);

    const hash = createHash("sha256").update(bigEndian32(GIB));
    const chunk = Buffer.alloc(MIB);
    for (let i = 0; i < 1024; i++) hash.update(chunk.fill(i % 251));
    expect((await download()).content).toBe(`${GIB + 4} bytes, ${hash.digest("hex")}`);
    expect(ending.peakMiB).toBeLessThan(256);
  });
});
