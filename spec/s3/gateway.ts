import type { S3ClientConfig } from "@aws-sdk/client-s3";

const endpoint = process.env.S3_TEST_ENDPOINT ?? "";
if (!/^http:\/\/127\.0\.0\.1:\d+$/.test(endpoint)) {
  throw new Error("these tests need a gateway on loopback: run npm run test:s3");
}

/** For a client of the gateway that `with-s3` has started. */
export const config = {
  endpoint,
  region: "us-east-1",
  forcePathStyle: true,
  credentials: { accessKeyId: "test", secretAccessKey: "testtest" },
  defaultsMode: "standard",
} satisfies S3ClientConfig;
