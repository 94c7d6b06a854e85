import { getEventListeners } from "node:events";
import { Readable } from "node:stream";
import { crc32 as zlibCrc32 } from "node:zlib";
import { crc32, type Input, u32, type Writer } from "backpatch";
import { writeS3 } from "backpatch/s3";
import { atEveryCall, outcomeOf } from "../faults/injection";
import { writerError } from "../support/expect";
import { bigEndian32, MIB } from "../support/large-bytes";
import { itIfWhole } from "../support/sweep";
import { hang, MockClient, until } from "./mock-client";
import { httpError } from "./mock-objects";
import { expectNothingStored, expectObject, noise, stored } from "./sources";

const bytes = noise.subarray(0, 11 * MIB);
const other = noise.subarray(1, 11 * MIB + 1);
const size = bigEndian32(bytes.length);
const cause = new Error("enough");
const changed = writerError("ERR_CONFLICT", '"s3://bucket/source" has changed since it was opened');

/** One download, one upload and one copy. */
const sized = (input: Input) => (w: Writer<"be">) => w.prefixed(u32, () => w.writeFrom(input));

describe.each([true, false])("where a copy heeds its condition: %p", (heedsCopyCondition) => {
  describe.each<[string, (s3: MockClient) => unknown]>([
    ["replaced", (s3) => s3.objects.put("source", other)],
    ["replaced by a shorter one", (s3) => s3.objects.put("source", other.subarray(0, MIB))],
    ["removed", (s3) => s3.objects.remove("source")],
  ])("a source that is %s", (_, change) => {
    it.each(["GetObject", "UploadPartCopy", "HeadObject"])(
      "before %s is ERR_CONFLICT",
      async (when) => {
        const s3: MockClient = new MockClient(
          ({ name }) => name === when && s3.requests.length > 1 && change(s3),
        );
        s3.objects.heedsCopyCondition = heedsCopyCondition;
        const input = await stored(s3, bytes);
        await expect(writeS3(s3.target, "be", sized(input))).rejects.toEqual(changed);
        expectNothingStored(s3);
      },
    );
  });
});

describe("where a copy ignores its condition", () => {
  it("a source that is replaced during the copy and then put back is ERR_CONFLICT", async () => {
    const s3: MockClient = new MockClient(({ name }) => {
      if (name === "UploadPartCopy") s3.objects.put("source", other);
      if (name === "HeadObject") s3.objects.put("source", bytes, '"same"');
    });
    s3.objects.heedsCopyCondition = false;
    const input = await stored(s3, bytes);
    await expect(writeS3(s3.target, "be", (w) => w.writeFrom(input))).rejects.toEqual(changed);
    expectNothingStored(s3);
  });

  it("each source is checked", async () => {
    const s3 = new MockClient();
    s3.objects.heedsCopyCondition = false;
    const inputs = await Promise.all(
      ["first", "source", "last"].map((key) => stored(s3, bytes, key)),
    );
    s3.objects.put("source", other);
    const build = async (w: Writer<"be">) => {
      for (const input of inputs) await w.writeFrom(input);
    };
    await expect(writeS3(s3.target, "be", build)).rejects.toEqual(changed);
    expectNothingStored(s3);
  });
});

describe("in a versioned bucket", () => {
  async function opened(deniesVersions: boolean) {
    const s3 = new MockClient(({ input }) => {
      if (deniesVersions && (input.VersionId || String(input.CopySource).includes("?")))
        throw httpError(403);
    });
    Object.assign(s3.objects, { isVersioned: true, heedsCopyCondition: false });
    return { s3, input: await stored(s3, bytes) };
  }

  it("a replaced source is copied from its version", async () => {
    const { s3, input } = await opened(false);
    s3.objects.put("source", other);
    await writeS3(s3.target, "be", sized(input));
    expectObject(s3, size, bytes);
    expect(s3.traffic.up).toBe(5 * MIB);
  });

  it("a source is still copied if its version is denied", async () => {
    const { s3, input } = await opened(true);
    await writeS3(s3.target, "be", (w) => w.writeFrom(input));
    expectObject(s3, bytes);
    expect(s3.traffic.up).toBe(0);
  });

  it("a replaced source whose version is denied is ERR_CONFLICT", async () => {
    const { s3, input } = await opened(true);
    s3.objects.put("source", other);
    await expect(writeS3(s3.target, "be", (w) => w.writeFrom(input))).rejects.toEqual(changed);
    expectNothingStored(s3);
  });
});

describe("a range is downloaded instead", () => {
  const threeParts = noise.subarray(0, 15 * MIB);
  const options = { partSize: 5 * MIB, equalParts: true, concurrency: 1 };

  it.each([400, 403, 501])(
    "if the server refuses with %d, and so are later ones",
    async (status) => {
      const s3 = new MockClient(
        ({ name }) => name === "UploadPartCopy" && Promise.reject(httpError(status)),
      );
      const input = await stored(s3, threeParts);
      await writeS3(s3.target, "be", (w) => w.writeFrom(input), options);
      expectObject(s3, threeParts);
      // The second was waiting for its turn.
      expect(s3.inputs("UploadPartCopy")).toHaveLength(2);
    },
  );

  it("if the server fails that one copy", async () => {
    const s3 = new MockClient(({ name, input }) => {
      if (name === "UploadPartCopy" && input.PartNumber === 1) throw httpError(503);
    });
    const input = await stored(s3, threeParts);
    await writeS3(s3.target, "be", (w) => w.writeFrom(input), options);
    expectObject(s3, threeParts);
    expect(s3.traffic).toEqual({ down: 5 * MIB, up: 5 * MIB, copied: 10 * MIB });
  });

  it.each([{}, { CopyPartResult: {} }])("if the server answers %j", async (empty) => {
    const s3 = new MockClient();
    s3.rewrite = ({ name, input }, answer) =>
      name === "UploadPartCopy" ? (s3.parts?.delete(input.PartNumber as number), empty) : answer;
    const input = await stored(s3, bytes);
    await writeS3(s3.target, "be", sized(input));
    expectObject(s3, size, bytes);
  });

  it("part by part, at the pace of the uploads", async () => {
    let most = 0;
    const s3: MockClient = new MockClient(({ name }) => {
      if (name === "UploadPartCopy") throw httpError(501);
      most = Math.max(most, s3.traffic.down - s3.traffic.up);
    });
    const input = await stored(s3, noise);
    await writeS3(s3.target, "be", (w) => w.writeFrom(input), options);
    expectObject(s3, noise);
    expect(most).toBeLessThanOrEqual(10 * MIB);
  });
});

describe("a signal ends the call and aborts the upload", () => {
  it.each(["GetObject", "UploadPartCopy", "HeadObject"])("while %s hangs", async (stalled) => {
    const controller = new AbortController();
    const s3: MockClient = new MockClient(
      (request) =>
        request.name === stalled &&
        s3.requests.length > 1 &&
        (controller.abort(cause), hang(request)),
    );
    const input = await stored(s3, bytes);
    const writing = writeS3(s3.target, "be", sized(input), { signal: controller.signal });
    await expect(writing).rejects.toBe(cause);
    expectNothingStored(s3);
    expect(s3.running).toBe(0);
  });

  it("while the body of a download hangs", async () => {
    const controller = new AbortController();
    const s3 = new MockClient();
    const input = await stored(s3, bytes);
    const Body = new Readable({ read: () => controller.abort(cause) });
    s3.rewrite = (_, answer) => ({ ...answer, Body });
    const writing = writeS3(s3.target, "be", sized(input), { signal: controller.signal });
    await expect(writing).rejects.toBe(cause);
    expect(Body.destroyed).toBe(true);
  });

  it("while a read for a checksum hangs, which close then cancels", async () => {
    const controller = new AbortController();
    const s3 = new MockClient(
      (request) => request.name === "GetObject" && (controller.abort(cause), hang(request)),
    );
    const input = await stored(s3, bytes);
    const build = (w: Writer<"be">) =>
      w.checksum(w.writeDeferred(u32), crc32, () => w.writeFrom(input));
    await expect(writeS3(s3.target, "be", build, { signal: controller.signal })).rejects.toBe(
      cause,
    );
    await input.close();
    await until(() => s3.running === 0);
    expectNothingStored(s3);
  });
});

describe("a fault at every request gives the right bytes or that error", () => {
  const plain = noise.subarray(2, 5 * MIB + 2);
  const sum = bigEndian32(zlibCrc32(plain));

  async function sweep(httpStatusCode: number | undefined) {
    const calls = await atEveryCall(async (fault) => {
      Object.assign(fault.error, { $metadata: { httpStatusCode } });
      const s3 = new MockClient(({ name }) => fault.pass(name));
      s3.objects.isVersioned = true;
      const { signal } = new AbortController();
      async function build(w: Writer<"be">) {
        await using first = await stored(s3, plain, "first");
        await using second = await stored(s3, bytes, "second");
        const slot = w.deferred(u32);
        await w.checksum(slot, crc32, () => w.writeFrom(first));
        w.writePlaceholder(slot);
        await sized(second)(w);
        await w.writeFrom(second.slice(0, 3));
      }
      const outcome = await outcomeOf(() => writeS3(s3.target, "be", build, { signal }));
      await until(() => s3.running === 0);
      expect(getEventListeners(signal, "abort")).toEqual([]);
      expect(s3.objects.bodies.filter(({ destroyed }) => !destroyed)).toEqual([]);
      if (outcome === "resolved")
        return expectObject(s3, plain, sum, size, bytes, bytes.subarray(0, 3));
      expect(outcome.error).toBe(fault.error);
      // An upload that S3 refuses to abort stays open.
      if (fault.failed.includes("AbortMultipartUpload")) s3.parts = undefined;
      expectNothingStored(s3);
    });
    expect(new Set(calls).size).toBe(6);
  }

  it("with no answer", () => sweep(undefined));
  itIfWhole.each([403, 500])("with the status %d", sweep);
});
