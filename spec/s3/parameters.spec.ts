import { openS3Input, writeS3 } from "backpatch/s3";
import { writerError } from "../support/expect";
import { MockClient } from "./mock-client";

function write(s3: MockClient, target: object, options?: object) {
  return writeS3({ ...s3.target, ...target }, "be", (w) => w.u8(1), options);
}

function open(s3: MockClient, source: object, options?: object) {
  s3.objects.put("key", Buffer.of(1));
  return openS3Input({ ...s3.target, ...source }, options);
}

async function expectRefusal(call: (s3: MockClient) => Promise<unknown>, message: string) {
  const s3 = new MockClient();
  await expect(call(s3)).rejects.toEqual(writerError("ERR_VALUE", message));
  expect(s3.names).toEqual([]);
}

describe("writeS3", () => {
  describe.each([
    [{ UploadId: "id" }, "the option UploadId does not apply to writeS3: write uploadId"],
    [{ on_upload_id: "log" }, "write onUploadId"],
    [{ PartSize: 2 ** 24 }, "write partSize"],
    [{ uploadId: "" }, "uploadId must be an id that onUploadId gave, or undefined"],
    [{ uploadId: 1 }, "uploadId must be an id"],
    [{ onUploadId: "log" }, "onUploadId must be a function"],
    [{ append: true }, "open it with openS3Input and begin with writeFrom(old)"],
    [{ flags: "a" }, "open it with openS3Input"],
    [{ flag: "wx" }, 'put IfNoneMatch: "*" in the target'],
    [{ overwrite: false }, 'put IfNoneMatch: "*" in the target'],
    [{ position: 8 }, "the option position does not apply to writeS3"],
  ])("refuses %j", (wrong, message) => {
    it("in the target", () => expectRefusal((s3) => write(s3, wrong), message));
    it("in the options", () => expectRefusal((s3) => write(s3, {}, wrong), message));
  });

  it.each([
    [{ ifNoneMatch: "*" }, "the option ifNoneMatch does not apply to writeS3: write IfNoneMatch"],
    [{ "if-match": "tag" }, "write IfMatch"],
    [{ serverSideEncryption: "aws:kms" }, "write ServerSideEncryption"],
    [{ SseCustomerKey: "key" }, "write SSECustomerKey"],
    [{ metadata: { a: "b" } }, "write Metadata"],
    [{ key: "other" }, "write Key"],
  ])("refuses %j in the target", (wrong, message) =>
    expectRefusal((s3) => write(s3, wrong), message),
  );

  it.each([
    [{ IfNoneMatch: "*" }, "IfNoneMatch does not apply to writeS3: put IfNoneMatch in the target"],
    [{ ifMatch: "tag" }, "ifMatch does not apply to writeS3: put IfMatch in the target"],
    [{ SSEKMSKeyId: "id" }, "put SSEKMSKeyId in the target"],
  ])("refuses %j in the options", (wrong, message) =>
    expectRefusal((s3) => write(s3, {}, wrong), message),
  );

  it("takes one object of settings as both, with keys that lose nothing", async () => {
    const s3 = new MockClient();
    const harmless = {
      bucket: "bucket",
      region: "here",
      fsync: true,
      flag: "w",
      UploadId: undefined,
    };
    const settings = { ...s3.target, ...harmless, ContentType: "a/b", pageSize: 16 };
    await write(s3, settings, settings);
    expect(s3.inputs("PutObject")).toMatchObject([{ ContentType: "a/b" }]);
  });
});

describe("openS3Input", () => {
  it.each([
    [{ versionId: "v" }, {}, "the option versionId does not apply to openS3Input: write VersionId"],
    [{ sseCustomerKey: "key" }, {}, "write SSECustomerKey"],
    [{ range: "bytes=0-1" }, {}, "range does not apply to openS3Input: use slice"],
    [{ start: 1 }, {}, "slice"],
    [{}, { end: 1 }, "slice"],
    [{}, { Range: "bytes=0-1" }, "use slice"],
    [{}, { VersionId: "v" }, "put VersionId in the source"],
    [{}, { versionId: "v" }, "put VersionId in the source"],
    [{}, { Signal: {} }, "write signal"],
    [{}, { signal: {} }, "signal must be an AbortSignal"],
  ])("refuses %j with the options %j", (source, options, message) =>
    expectRefusal((s3) => open(s3, source, options), message),
  );

  it("may be given to map", async () => {
    const s3 = new MockClient();
    s3.objects.put("key", Buffer.of(1));
    const inputs = await Promise.all([s3.target, s3.target].map(openS3Input));
    expect(inputs.map(({ size }) => size)).toEqual([1, 1]);
  });

  it("takes a target and the options of an upload", async () => {
    const settings = { partSize: 2 ** 24, ContentType: "a/b", fsync: true, start: 0 };
    expect((await open(new MockClient(), settings, settings)).size).toBe(1);
  });
});
