import { type Input, u32, type Writer } from "backpatch";
import { writeS3 } from "backpatch/s3";
import { bigEndian32, MIB } from "../support/large-bytes";
import { until } from "./mock-client";
import { dialects, MockServer } from "./mock-server";
import { compare, noise, stored } from "./sources";

const bytes = noise.subarray(0, 11 * MIB);
const own = noise.subarray(1, 10 * MIB + 1);
const size = bigEndian32(bytes.length);
const options = { partSize: 5 * MIB };
const sized = (input: Input) => (w: Writer<"be">) => w.prefixed(u32, () => w.writeFrom(input));

describe.each(Object.entries(dialects))(
  "on %s, with the SDK's default checksums,",
  (_, dialect) => {
    /** How much of `bytes` must be downloaded for an upload that has announced a checksum. */
    const downloaded = dialect.copies === "checksummed" ? 0 : bytes.length;

    it("the server joins objects", async () => {
      const s3 = new MockServer(undefined, dialect);
      await writeS3(s3.target, "be", async (w) => {
        for (const key of ["a", "b"]) await sized(await stored(s3, bytes, key))(w);
      });
      expect(compare(s3.content, [size, bytes, size, bytes])).toBe("equal");
      expect(s3.traffic).toEqual({ down: 10 * MIB - 8, up: 10 * MIB, copied: 12 * MIB + 8 });
    });

    it("the server copies behind parts that were uploaded", async () => {
      const s3 = new MockServer(undefined, dialect);
      const input = await stored(s3, bytes);
      const build = async (w: Writer<"be">) => {
        await w.bytes(own).flush();
        await until(() => s3.traffic.up > 0);
        await w.writeFrom(input);
      };
      await writeS3(s3.target, "be", build, options);
      expect([compare(s3.content, [own, bytes]), s3.traffic.down]).toEqual(["equal", 0]);
    });

    it("the object is right if the first input is opened after the upload has begun", async () => {
      const s3 = new MockServer(undefined, dialect);
      const build = async (w: Writer<"be">) => {
        await w.bytes(own).flush();
        await until(() => s3.traffic.up > 0);
        await w.writeFrom(await stored(s3, bytes));
      };
      await writeS3(s3.target, "be", build, options);
      expect([compare(s3.content, [own, bytes]), s3.traffic.down]).toEqual(["equal", downloaded]);
    });

    it("an algorithm of the caller's is announced, and the object is right", async () => {
      const s3 = new MockServer(undefined, dialect);
      const input = await stored(s3, bytes);
      await writeS3({ ...s3.target, ChecksumAlgorithm: "SHA256" }, "be", (w) => w.writeFrom(input));
      expect(s3.inputs("CreateMultipartUpload")).toMatchObject([{ ChecksumAlgorithm: "SHA256" }]);
      expect([compare(s3.content, [bytes]), s3.traffic.down]).toEqual(["equal", downloaded]);
    });
  },
);
