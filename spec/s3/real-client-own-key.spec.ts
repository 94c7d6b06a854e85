import { S3Client } from "@aws-sdk/client-s3";
import { openS3Input, writeS3 } from "backpatch/s3";
import { writerError } from "../support/expect";
import { serverForEachTest } from "./object-server";

const bytes = Buffer.from("old");
const [here, there] = [serverForEachTest(bytes), serverForEachTest(bytes)];
const name = { Bucket: "bucket", Key: "key" };

/** Writes the object of one server to the same bucket and key of another, or of itself. */
async function transfer(from: typeof here, to: typeof here) {
  const [reader, writer] = [new S3Client(from().config), new S3Client(to().config)];
  try {
    await using old = await openS3Input({ client: reader, ...name });
    await writeS3({ client: writer, ...name }, "be", (w) => w.writeFrom(old));
  } finally {
    for (const client of [reader, writer]) client.destroy();
  }
}

/** Replaces the object at the first `PutObject`, and answers each with the next of `statuses`. */
function replaceAndAnswer(...statuses: number[]) {
  here().put = (response) => {
    here().ETag = '"two"';
    response.writeHead(statuses.shift() as number).end("<Error><Code>Refused</Code></Error>");
  };
}

it("moving an object to another server is no edit", async () => {
  await transfer(here, there);
  const requests = there().requests.map(({ method, headers }) => [method, headers["if-match"]]);
  expect(requests).toEqual([["PUT", undefined]]);
});

it("a condition that fails is ERR_CONFLICT", async () => {
  replaceAndAnswer(412);
  await expect(transfer(here, here)).rejects.toEqual(writerError("ERR_CONFLICT", "has changed"));
});

it("a condition that fails on the client's retry is ERR_SINK", async () => {
  replaceAndAnswer(500, 412);
  await expect(transfer(here, here)).rejects.toEqual(writerError("ERR_SINK", "this very upload"));
});
