import { crc32 as zlibCrc32 } from "node:zlib";
import { crc32, type Input, u32, uleb128, writeBytes, type Writer } from "backpatch";
import { openS3Input, type S3Options, writeS3 } from "backpatch/s3";
import fc from "fast-check";
import { writerError } from "../support/expect";
import { bigEndian32, GIB, MIB } from "../support/large-bytes";
import { nextTurn } from "../support/sinks";
import { itIfWhole, sweepSize } from "../support/sweep";
import { MockClient, until } from "./mock-client";
import { expectObject, noise, stored } from "./sources";

const bytes = noise.subarray(0, 12 * MIB);
const sizesOf = (s3: MockClient) => s3.object?.map(({ length }) => length);

describe("a long range", () => {
  it("that is the whole output is one copy, and then a check", async () => {
    const s3 = new MockClient();
    const input = await stored(s3, bytes);
    await writeS3(s3.target, "be", (w) => w.writeFrom(input.slice(7)));
    expectObject(s3, bytes.subarray(7));
    expect(s3.names.join(" ")).toBe(
      "HeadObject CreateMultipartUpload UploadPartCopy HeadObject CompleteMultipartUpload",
    );
    expect(s3.inputs("UploadPartCopy")).toMatchObject([
      {
        CopySource: "bucket/source",
        CopySourceRange: "bytes=7-12582911",
        CopySourceIfMatch: '"etag0"',
      },
    ]);
  });

  it.each([
    // Own bytes before, the range, own bytes after, the options; the parts, and what is downloaded.
    [0, 5 * MIB - 1, 0, {}, [5 * MIB - 1], 5 * MIB - 1],
    [0, 5 * MIB, 1, {}, [5 * MIB, 1], 0],
    [4, 12 * MIB, 1, {}, [5 * MIB, 7 * MIB + 4, 1], 5 * MIB - 4],
    [5 * MIB, 5 * MIB, 1, {}, [5 * MIB, 5 * MIB, 1], 0],
    [9 * MIB, 9 * MIB, 1, {}, [8 * MIB, 5 * MIB, 5 * MIB, 1], 4 * MIB],
    [MIB, 9 * MIB - 1, 1, {}, [8 * MIB, 2 * MIB], 9 * MIB - 1],
    [MIB, 6 * MIB, 0, {}, [5 * MIB, 2 * MIB], 4 * MIB],
    [0, 20 * MIB, 1, { maxBuffered: 8 * MIB }, [8 * MIB, 12 * MIB, 1], 0],
    [MIB, 17 * MIB, 0, { equalParts: true }, [8 * MIB, 8 * MIB, 2 * MIB], 7 * MIB],
    [MIB, 17 * MIB, 1, { equalParts: true }, [8 * MIB, 8 * MIB, 2 * MIB + 1], 9 * MIB],
  ])(
    "after %d bytes, of %d, before %d, with %j is cut into %j",
    async (before, size, after, options, sizes, down) => {
      const s3 = new MockClient();
      const [head, body, tail] = [before, size, after].map((n, i) => noise.subarray(i, i + n));
      const input = await stored(s3, body);
      const build = (w: Writer<"be">) =>
        w
          .bytes(head)
          .writeFrom(input)
          .then(() => w.bytes(tail));
      await writeS3(s3.target, "be", build, options);
      expectObject(s3, head, body, tail);
      expect([sizesOf(s3), s3.traffic.down]).toEqual([sizes, down]);
      expect(s3.traffic.up).toBe(before + down + after);
    },
  );

  it("is one copy with the slice that follows it", async () => {
    const s3 = new MockClient();
    const input = await stored(s3, bytes);
    await writeS3(s3.target, "be", async (w) => {
      await w.writeFrom(input.slice(0, 6 * MIB));
      await w.writeFrom(input.slice(6 * MIB));
    });
    expectObject(s3, bytes);
    expect(sizesOf(s3)).toEqual([12 * MIB]);
  });

  it("may be closed once writeFrom has resolved", async () => {
    const s3 = new MockClient();
    await writeS3(s3.target, "be", async (w) => {
      const input = await stored(s3, bytes);
      await w.prefixed(u32, () => w.writeFrom(input));
      await input.close();
    });
    expectObject(s3, bigEndian32(bytes.length), bytes);
  });

  it("may be the object that is being written", async () => {
    const s3 = new MockClient();
    const old = await stored(s3, bytes, s3.target.Key);
    await writeS3(s3.target, "be", (w) => w.writeFrom(old).then(() => w.u8(1)));
    expectObject(s3, bytes, Buffer.of(1));
    expect(s3.traffic).toEqual({ down: 0, up: 1, copied: bytes.length });
  });

  it("is downloaded once under a checksum, and not uploaded", async () => {
    const s3 = new MockClient();
    const input = await stored(s3, bytes);
    await writeS3(s3.target, "be", (w) => {
      const sum = w.deferred(u32);
      return w.checksum(sum, crc32, () => w.writeFrom(input)).then(() => w.writePlaceholder(sum));
    });
    expectObject(s3, bytes, bigEndian32(zlibCrc32(bytes)));
    expect(s3.traffic).toEqual({ down: bytes.length, up: 4, copied: bytes.length });
  });

  it("is hashed rightly behind a placeholder that the checksum waits for", async () => {
    const s3 = new MockClient();
    const input = await stored(s3, bytes);
    await writeS3(s3.target, "be", (w) =>
      w.checksum(w.writeDeferred(u32), crc32, () => w.prefixed(u32, () => w.writeFrom(input))),
    );
    const size = bigEndian32(bytes.length);
    expectObject(s3, bigEndian32(zlibCrc32(bytes, zlibCrc32(size))), size, bytes);
    expect(s3.traffic.up).toBe(5 * MIB);
  });

  it("lets placeholders stay open on both sides, in 5 MiB each", async () => {
    const s3 = new MockClient();
    const input = await stored(s3, bytes);
    const build = async (w: Writer<"be">) => {
      const first = w.writeDeferred(u32);
      await w.writeFrom(input);
      const second = w.writeDeferred(u32);
      await w.writeFrom(input);
      await w.u8(3).flush();
      w.resolve(second, 2);
      w.resolve(first, 1);
    };
    await writeS3(s3.target, "be", build, { maxBuffered: 10 * MIB });
    expectObject(s3, bigEndian32(1), bytes, bigEndian32(2), bytes, Buffer.of(3));
  });
});

describe("a long range is downloaded", () => {
  const body = noise.subarray(0, 6 * MIB);

  it.each<[string, (w: Writer<"be">, input: Input) => Promise<unknown>]>([
    [
      "in a transform",
      (w, input) =>
        w.through(
          (all) => all.subarray(1),
          (z) => z.writeFrom(input),
        ),
    ],
    ["in a prefix of variable size", (w, input) => w.prefixed(uleb128, () => w.writeFrom(input))],
    [
      "in a section",
      async (w, input) => {
        const section = w.section();
        await section.writeFrom(input);
        w.append(section);
      },
    ],
    [
      "in a deferred section",
      async (w, input) => {
        const [room, section] = [w.writeDeferredSection(input.size), w.section()];
        await section.writeFrom(input);
        w.u8(1).resolve(room, section);
      },
    ],
  ])("%s", async (_, build) => {
    const s3 = new MockClient();
    const input = await stored(s3, body);
    await writeS3(s3.target, "be", (w) => build(w, input));
    expect(s3.traffic).toMatchObject({ down: body.length, copied: 0 });
    expectObject(s3, await writeBytes("be", (w) => build(w, input)));
  });

  it("through its own client, if that is another", async () => {
    const [s3, other] = [new MockClient(), new MockClient()];
    const input = await stored(other, body);
    await writeS3(s3.target, "be", (w) => w.writeFrom(input));
    expectObject(s3, body);
    expect([s3.names, other.names]).toEqual([["PutObject"], ["HeadObject", "GetObject"]]);
  });

  it.each([
    ...["100%", "a%20b", "a?versionId=b", "a//b", "/a", "a/", "a/../b", "./a"].map((Key) => ({
      Key,
    })),
    { Key: "a", Bucket: "arn:aws:s3:us-east-1:123456789012:accesspoint/mine" },
  ])("from %j, which a copy might not name", async (name) => {
    const s3 = new MockClient();
    s3.objects.put(name.Key, body);
    const input = await openS3Input({ ...s3.target, ...name });
    await writeS3(s3.target, "be", (w) => w.writeFrom(input));
    expectObject(s3, body);
    expect(s3.traffic.copied).toBe(0);
  });
});

describe("a copy", () => {
  it.each(["a b+c", "a#b&c=d", "é/日本/😀", "a..b/.c", "a\\b"])("names the key %j", async (key) => {
    const s3 = new MockClient();
    const input = await stored(s3, bytes, key);
    await writeS3(s3.target, "be", (w) => w.writeFrom(input));
    expect(s3.traffic).toEqual({ down: 0, up: 0, copied: bytes.length });
  });

  it("has the parameters of both objects, and reads have the source's", async () => {
    const s3 = new MockClient();
    const secret = (name: string) => ({
      SSECustomerAlgorithm: "AES256",
      SSECustomerKey: name,
      SSECustomerKeyMD5: `${name} sum`,
    });
    const source = {
      ...secret("source"),
      ExpectedBucketOwner: "them",
      RequestPayer: "requester",
    } as const;
    const target = { ...secret("target"), ExpectedBucketOwner: "us" };
    s3.objects.put("key", bytes);
    const input = await openS3Input({ ...s3.target, ...source });
    await writeS3({ ...s3.target, ...target }, "be", (w) => w.u8(1).writeFrom(input));
    expect([...s3.inputs("HeadObject"), ...s3.inputs("GetObject")]).toMatchObject([
      source,
      source,
      source,
    ]);
    expect(s3.inputs("UploadPartCopy")).toMatchObject([
      {
        ...target,
        RequestPayer: "requester",
        ExpectedSourceBucketOwner: "them",
        CopySourceSSECustomerAlgorithm: "AES256",
        CopySourceSSECustomerKey: "source",
        CopySourceSSECustomerKeyMD5: "source sum",
      },
    ]);
  });

  it("is listed with its checksum", async () => {
    const s3 = new MockClient();
    const input = await stored(s3, bytes);
    await writeS3({ ...s3.target, ChecksumAlgorithm: "SHA256" }, "be", (w) => w.writeFrom(input));
    expect(s3.inputs("CompleteMultipartUpload")[0].MultipartUpload).toEqual({
      Parts: [{ PartNumber: 1, ETag: "tag1", ChecksumSHA256: "sum" }],
    });
  });

  it.each<[S3Options, number]>([
    [{ concurrency: 1 }, 1],
    [{ concurrency: 3 }, 3],
    [{ maxBuffered: 10 * MIB }, 2],
  ])("with %j runs %d at once, and holds the build and onProgress back", async (limit, most) => {
    let release = () => {};
    const released = new Promise<void>((resolve) => (release = resolve));
    const s3 = new MockClient(({ name }) => name === "UploadPartCopy" && released);
    const input = await stored(s3, noise);
    const onProgress = jest.fn();
    const options = { ...limit, partSize: 5 * MIB, equalParts: true, onProgress };
    const writing = writeS3(s3.target, "be", (w) => w.writeFrom(input), options);
    await until(() => s3.inputs("UploadPartCopy").length >= most);
    for (let turn = 0; turn < 20; turn++) await nextTurn();
    expect([s3.running, onProgress.mock.calls]).toEqual([most, []]);
    release();
    await writing;
    expect([s3.object?.length, onProgress.mock.calls]).toEqual([8, [[noise.length]]]);
  });
});

describe("of objects that are too large to hold", () => {
  /** Gives the sizes of the parts. The bytes of reads and parts are never touched. */
  async function join(size: number, count: number, options?: S3Options) {
    const sizes: number[] = [];
    async function send({ input }: { input: { PartNumber?: number; CopySourceRange?: string } }) {
      const [start, last] = input.CopySourceRange?.slice(6).split("-").map(Number) ?? [];
      if (input.PartNumber) sizes[input.PartNumber - 1] = last + 1 - start;
      return { UploadId: "id", ETag: "tag", ContentLength: size, CopyPartResult: { ETag: "tag" } };
    }
    const target = { client: { send } as never, Bucket: "bucket", Key: "key" };
    const input = await openS3Input(target);
    const build = async (w: Writer<"be">) => {
      for (let i = 0; i < count; i++) await w.writeFrom(input);
    };
    await writeS3(target, "be", build, options);
    return sizes;
  }

  itIfWhole("copies start at 64 MiB and grow, so that 3 TiB fit", async () => {
    const sizes = await join(1024 * GIB, 3);
    expect(sizes.reduce((sum, size) => sum + size)).toBe(3 * 1024 * GIB);
    expect(sizes[0]).toBe(64 * MIB);
    expect(sizes.length).toBeLessThanOrEqual(10_000);
  });

  it("no copy is too large to be uploaded instead", async () => {
    const partSize = 2 * GIB - 1;
    expect(await join(partSize + 1, 1, { partSize })).toEqual([partSize, 1]);
  });

  itIfWhole("the 10,001st part is ERR_LIMIT", async () => {
    await expect(join(10_000 * 8 * MIB + 1, 1, { equalParts: true })).rejects.toEqual(
      writerError("ERR_LIMIT", "10000 parts hold 83886080000 bytes: raise partSize"),
    );
  });
});

it("any arrangement of own bytes, placeholders and slices gives their concatenation", async () => {
  const near = (...mebibytes: number[]) =>
    fc
      .tuple(fc.constantFrom(...mebibytes), fc.constantFrom(0, 0, -4, -1, 1, 4, 70_001))
      .map(([size, offset]) => Math.max(0, size * MIB + offset));
  const step = fc.record({
    kind: fc.constantFrom("bytes", "slot", "slice", "slice", "next slice", "prefixed", "checksum"),
    ownSize: near(0, 0, 1, 3, 5, 6),
    size: near(0, 5, 5, 6, 8, 10, 12, 16),
    source: fc.nat(1),
    start: fc.nat(MIB),
    then: fc.constantFrom("go on", "go on", "flush", "resolve"),
  });
  const settings = fc.record({
    partSize: fc.constantFrom(5 * MIB, 5 * MIB + 1, 6 * MIB, 8 * MIB),
    equalParts: fc.boolean(),
    concurrency: fc.constantFrom(1, 2, 4),
    pageSize: fc.constantFrom(65_536, MIB, 8 * MIB),
    maxBuffered: fc.constantFrom(48 * MIB, GIB),
  });
  const steps = fc.array(step, { minLength: 2, maxLength: 5 });
  const delays = fc.array(fc.nat(4), { minLength: 1 });
  const property = fc.asyncProperty(steps, settings, delays, async (steps, options, delays) => {
    const s3: MockClient = new MockClient(async () => {
      for (let i = delays[s3.requests.length % delays.length]; i > 0; i--) await nextTurn();
    });
    const objects = [noise, noise.subarray(1)];
    const inputs = await Promise.all(objects.map((object, i) => stored(s3, object, `source${i}`)));
    const expected: Uint8Array[] = [];
    const progress = [0];
    let mayDownload = 0;
    async function build(w: Writer<"be">) {
      const resolvers: (() => void)[] = [];
      let last = { source: 0, end: 0 };
      for (const [index, { kind, ownSize, size, then, ...place }] of steps.entries()) {
        if (kind === "bytes") {
          expected.push(noise.subarray(place.start, place.start + ownSize));
          await w.writeFrom(expected.slice(-1));
        } else if (kind === "slot") {
          const slot = w.writeDeferred(u32);
          resolvers.push(() => w.resolve(slot, 0x01020304 + index));
          expected.push(bigEndian32(0x01020304 + index));
        } else {
          const goesOn = kind === "next slice" && last.end + size < noise.length;
          const [source, start] = goesOn ? [last.source, last.end] : [place.source, place.start];
          const range = objects[source].subarray(start, start + size);
          const copy = () => w.writeFrom(inputs[source].slice(start, start + size));
          if (kind === "prefixed") expected.push(bigEndian32(size));
          if (kind === "checksum") expected.push(bigEndian32(zlibCrc32(range)));
          expected.push(range);
          if (kind === "prefixed") await w.prefixed(u32, copy);
          else if (kind === "checksum") await w.checksum(w.writeDeferred(u32), crc32, copy);
          else await copy();
          last = { source, end: start + size };
          // Both edges at most, and what is read ahead of a short slice.
          const edge = options.equalParts ? options.partSize : 5 * MIB;
          mayDownload += Math.min(size + MIB, 2 * edge) + (kind === "checksum" ? size : 0);
        }
        if (then === "flush") await w.flush();
        if (then === "resolve") resolvers.pop()?.();
      }
      for (const resolve of resolvers) resolve();
    }
    await writeS3(s3.target, "be", build, { ...options, onProgress: (n) => progress.push(n) });
    expectObject(s3, ...expected);
    const total = expected.reduce((sum, { length }) => sum + length, 0);
    expect([s3.traffic.up + s3.traffic.copied, progress.at(-1)]).toEqual([total, total]);
    expect(s3.traffic.down).toBeLessThanOrEqual(mayDownload);
    if (!options.equalParts) return;
    expect(
      sizesOf(s3)
        ?.slice(0, -1)
        .filter((size) => size !== options.partSize),
    ).toEqual([]);
    expect(sizesOf(s3)?.at(-1)).toBeLessThanOrEqual(options.partSize);
  });
  await fc.assert(property, {
    numRuns: sweepSize({ whole: 500, sample: 8 }),
    endOnFailure: true,
  });
}, 600_000);
