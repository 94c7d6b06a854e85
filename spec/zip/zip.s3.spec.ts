import { randomUUID } from "node:crypto";
import { S3 } from "@aws-sdk/client-s3";
import { config } from "../s3/gateway";
import { noise } from "../s3/sources";
import { fingerprint, MIB } from "../support/large-bytes";
import { runBlock } from "../support/manual";
import { inFolder } from "../support/sinks";
import { unzip, zipOf } from "./archives";
import { recipe } from "./recipes";

it.each([[3, 6 * MIB]])(
  "the manual's recipe has the server merge archives of %i entries of %i bytes",
  async (count, size) => {
    const [client, Bucket] = [new S3(config), `spec-${randomUUID()}`];
    await client.createBucket({ Bucket });
    const keys = ["a", "b"];
    const contents = Array.from({ length: 2 * count }, (_, i) =>
      noise.subarray(i * size, (i + 1) * size),
    );
    for (const [part, Key] of keys.entries()) {
      const own = contents.slice(part * count, (part + 1) * count);
      const Body = await zipOf(
        (zip) => own.forEach((content, i) => zip.add(`${Key}/${i}`, content)),
        { level: 0 },
      );
      await client.putObject({ Bucket, Key, Body });
    }

    const program = `${recipe("mergeZips")}
    import { subscribe } from "node:diagnostics_channel";
    import { S3Client as Client } from "@aws-sdk/client-s3";
    const sockets = [];
    subscribe("net.client.socket", ({ socket }) => sockets.push(socket));
    await mergeZips(new Client(${JSON.stringify(config)}), "${Bucket}", "merged", ${JSON.stringify(keys)});
    console.log(sockets.reduce((sum, socket) => sum + socket.bytesRead + socket.bytesWritten, 0));`;
    const traffic = Number((await inFolder((folder) => runBlock(program, folder))).stdout);

    const { Body } = await client.getObject({ Bucket, Key: "merged" });
    const entries = await unzip(await Body!.transformToByteArray());
    for (const Key of [...keys, "merged"]) await client.deleteObject({ Bucket, Key });
    client.destroy();
    expect(entries.map(({ content }) => fingerprint(content))).toEqual(
      contents.map((content) => fingerprint(content)),
    );
    expect(traffic).toBeLessThan(MIB);
  },
);
