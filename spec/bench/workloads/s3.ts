import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { MIB, noise, type Workload } from "../workload";

const endpoint = process.env.S3_TEST_ENDPOINT;
const object = { Bucket: "bench", Key: "object" };
const CHUNK = noise(MIB);
const CHUNKS = 256;

// Loaded late, so that the SDK does not weigh on the other workloads.
async function connect() {
  const sdk = await import("@aws-sdk/client-s3");
  const credentials = { accessKeyId: "test", secretAccessKey: "testtest" };
  const client = new sdk.S3Client({
    endpoint,
    credentials,
    region: "us-east-1",
    forcePathStyle: true,
  });
  await client.send(new sdk.CreateBucketCommand({ Bucket: object.Bucket }));
  return { sdk, client };
}

export const s3: Workload = {
  key: "s3",
  title: "256 MiB to an S3 gateway on loopback",
  offPage: true,
  limits: { "lib-storage": 1.2 },
  unavailable: endpoint ? undefined : "it needs a gateway: run the command under spec/s3/with-s3",
  async fingerprint() {
    const { sdk, client } = await connect();
    const { Body } = await client.send(new sdk.GetObjectCommand(object));
    const hash = createHash("sha256");
    for await (const chunk of Body as Readable) hash.update(chunk);
    await client.send(new sdk.DeleteObjectCommand(object));
    return hash.digest("hex");
  },
  contenders: {
    async backpatch() {
      const { writeS3 } = await import("backpatch/s3");
      const { client } = await connect();
      return () =>
        writeS3({ client, ...object }, "le", async (w) => {
          for (let i = 0; i < CHUNKS; i++) await w.bytes(CHUNK).drain();
        });
    },
    async "lib-storage"() {
      const { Upload } = await import("@aws-sdk/lib-storage");
      const { client } = await connect();
      return () => {
        const Body = Readable.from(Array.from({ length: CHUNKS }, () => CHUNK));
        return new Upload({ client, params: { ...object, Body }, partSize: 8 * MIB }).done();
      };
    },
  },
};
