import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { S3Client } from "@aws-sdk/client-s3";
import { openS3Input, writeS3 } from "backpatch/s3";
import { MIB, pattern } from "../support/large-bytes";

const bytes = pattern(5 * MIB);
const error = "<Error><Code>InternalError</Code><Message>Try again</Message></Error>";
const bodies: Record<string, string | Buffer> = {
  Get: bytes,
  Create: "<InitiateMultipartUploadResult><UploadId>id</UploadId></InitiateMultipartUploadResult>",
  Complete: '<CompleteMultipartUploadResult><ETag>"all"</ETag></CompleteMultipartUploadResult>',
};

// The SDK reports each of these in another way.
it.each([
  [200, error],
  [200, `${error}\n`],
  [200, ""],
  [200, "<CopyPartResult><ETag>"],
  [501, "<Error><Code>NotImplemented</Code></Error>"],
])("a copy that is answered with %d and %j is downloaded instead", async (status, body) => {
  const names: string[] = [];
  const server = createServer((request, response) => {
    const { method = "", url = "", headers } = request;
    const name =
      {
        HEAD: "Head",
        GET: "Get",
        PUT: headers["x-amz-copy-source"] ? "Copy" : "Part",
        POST: url.includes("uploadId=") ? "Complete" : "Create",
      }[method] ?? method;
    names.push(name);
    response.setHeader("ETag", '"one"');
    if (name === "Head") response.setHeader("Content-Length", bytes.length);
    if (name === "Copy") response.statusCode = status;
    request.resume().on("end", () => response.end(name === "Copy" ? body : bodies[name]));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const client = new S3Client({
    endpoint: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    region: "us-east-1",
    forcePathStyle: true,
    credentials: { accessKeyId: "test", secretAccessKey: "testtest" },
    defaultsMode: "standard",
    requestChecksumCalculation: "WHEN_REQUIRED",
    maxAttempts: 1,
  });
  try {
    const object = { client, Bucket: "bucket", Key: "key" };
    await using input = await openS3Input({ ...object, Key: "source" });
    await writeS3(object, "be", (w) => w.writeFrom(input));
    expect(names.join(" ")).toBe("Head Create Copy Get Part Complete");
  } finally {
    client.destroy();
    server.close().closeAllConnections();
  }
});
