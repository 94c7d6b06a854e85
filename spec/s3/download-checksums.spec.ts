import { createHash } from "node:crypto";
import { S3Client, type S3ClientConfig } from "@aws-sdk/client-s3";
import { openS3Input } from "backpatch/s3";
import { writerError } from "../support/expect";
import { breakAfter, crcHeader, serverForEachTest } from "./object-server";

const digits = Buffer.from("123456789");
const server = serverForEachTest(digits);
const mismatch = writerError("ERR_SINK", "do not match the checksum that S3 sent with them");
const spoil = (body: Uint8Array) => Buffer.from(body).fill("x", 0, 1);

async function read(start = 0, end = 9, config?: S3ClientConfig) {
  const client = new S3Client({ ...server().config, ...config });
  try {
    await using input = await openS3Input({ client, Bucket: "bucket", Key: "key" });
    return Buffer.from(await input.slice(start, end).bytes()).toString();
  } finally {
    client.destroy();
  }
}

// The CRCs are the check values in the catalogue of parametrised CRC algorithms.
describe.each([
  ["crc32", "cbf43926"],
  ["crc32c", "e3069283"],
  ["crc64nvme", "ae8b14860a799888"],
  ...["md5", "sha1", "sha256", "sha512"].map((name) => [
    name,
    createHash(name).update(digits).digest("hex"),
  ]),
])("the %s of an object", (name, digest) => {
  beforeEach(() => {
    const header = { [`x-amz-checksum-${name}`]: Buffer.from(digest, "hex").toString("base64") };
    server().checksums = () => header;
  });

  it("passes the right bytes at once", async () => {
    expect([await read(), server().ranges.length]).toEqual(["123456789", 1]);
  });

  it("refuses wrong ones, after a second try", async () => {
    server().send = (response, body) => response.end(spoil(body));
    await expect(read()).rejects.toEqual(mismatch);
    expect(server().ranges).toEqual(["bytes=0-8", undefined]);
  });
});

it("bytes that were spoiled once are downloaded again", async () => {
  server().send = (response, body) =>
    response.end(server().ranges.length === 1 ? spoil(body) : body);
  expect(await read()).toBe("123456789");
});

it("the checksum covers a download that took several answers", async () => {
  server().send = (response, body) => breakAfter(5)(response, body.length < 9 ? spoil(body) : body);
  await expect(read()).rejects.toEqual(mismatch);
});

it("a composite checksum does no harm where the ETag does not show the parts", async () => {
  server().checksums = (_, range) => ({
    "x-amz-checksum-crc32": range ? "AAAAAA==" : "AAAAAA==-2",
  });
  expect(await read()).toBe("123456789");
});

it.each([
  ['"one"', {}],
  ['"abc-2"', { "x-amz-checksum-type": "FULL_OBJECT" }],
])("the checksum of all of the object %s is not held against a slice", async (ETag, type) => {
  Object.assign(server(), { ETag, checksums: () => ({ ...crcHeader(digits), ...type }) });
  expect([await read(2, 4), server().ranges.length]).toEqual(["34", 1]);
});

it("the checksum of a part is held against it", async () => {
  Object.assign(server(), { ETag: '"abc-2"', checksums: crcHeader });
  expect(await read(0, 5)).toBe("12345");
  server().send = (response, body) => response.end(spoil(body));
  await expect(read(0, 5)).rejects.toEqual(mismatch);
});

it("a client that wants no checksums checked gets none checked", async () => {
  server().checksums = () => crcHeader(Buffer.of(0));
  expect(await read(0, 9, { responseChecksumValidation: "WHEN_REQUIRED" })).toBe("123456789");
});
