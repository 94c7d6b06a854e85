// What it costs to walk an archive that is far away.
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { type InputSource } from "backpatch";
import { readZip, type ZipEntry, type ZipWriter } from "backpatch/zip";
import { MockClient } from "../s3/mock-client";
import { noise, stored } from "../s3/sources";
import { folderForEachTest } from "../support/folder";
import { fingerprint } from "../support/large-bytes";
import { runBlock } from "../support/manual";
import { unzip, zipOf } from "./archives";
import { recipe } from "./recipes";

const folder = folderForEachTest();

const contents = Array.from({ length: 500 }, (_, i) => noise.subarray(1900 * i, 1900 * (i + 1)));
const archiveOf = (dataDescriptors: boolean) =>
  zipOf((zip) => contents.map((content, i) => zip.add(`${i}`, content, { mtime: 0 })), {
    dataDescriptors,
  });
const contentOf = async (bytes: Uint8Array) =>
  fingerprint(...(await unzip(bytes)).map(({ content }) => content));

describe.each([false, true])("an archive of 1 MB and 500 entries (descriptors: %s)", (flag) => {
  describe.each<[string, (zip: ZipWriter, entry: ZipEntry) => Promise<void>]>([
    ["copied", (zip, entry) => zip.copy(entry)],
    ["renamed", (zip, entry) => zip.copy(entry, { name: `new/${entry.name}` })],
    ["read", async (zip, entry) => zip.add(entry.name, await entry.bytes())],
    ["streamed", (zip, entry) => zip.add(entry.name, entry.stream())],
  ])("is %s in 12 requests at most", (_, take) => {
    async function rewrite(source: InputSource) {
      const bytes = await zipOf(async (zip) => {
        for (const entry of (await readZip(source)).entries) await take(zip, entry);
      });
      expect(await contentOf(bytes)).toBe(fingerprint(...contents));
    }

    it("through a read", async () => {
      const bytes = await archiveOf(flag);
      const read = jest.fn(async (at: number, length: number) => bytes.subarray(at, at + length));
      await rewrite({ size: bytes.length, read });
      expect(read.mock.calls.length).toBeLessThanOrEqual(12);
    });

    it("from S3", async () => {
      const s3 = new MockClient();
      await using input = await stored(s3, await archiveOf(flag));
      await rewrite(input);
      expect(s3.requests.length).toBeLessThanOrEqual(12);
    });
  });
});

it("the recipe rewrites an archive from HTTP ranges", async () => {
  const bytes = await archiveOf(false);
  let requestCount = 0;
  const server = createServer(({ headers }, response) => {
    requestCount++;
    const [start, last] = headers.range?.match(/\d+/g)?.map(Number) ?? [0, bytes.length - 1];
    response.writeHead(headers.range ? 206 : 200, { "Content-Length": last + 1 - start });
    response.end(bytes.subarray(start, last + 1));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
  const program = `${recipe("saveWithout")}\nawait saveWithout("${url}", /^7$/, "a.zip");`;
  await runBlock(program, folder.path()).finally(() => server.close());
  expect(await contentOf(folder.read("a.zip"))).toBe(
    fingerprint(...contents.filter((_, i) => i !== 7)),
  );
  expect(requestCount).toBe(7);
});
