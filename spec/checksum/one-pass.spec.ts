import { crc32 as zlibCrc32, deflateSync } from "node:zlib";
import { adler32, crc32, Label, u32, u64, type Writer, writeBytes, writeTo } from "backpatch";
import { writeS3 } from "backpatch/s3";
import { MockClient } from "../s3/mock-client";
import { gap, onEveryTarget } from "../support/behaviour";
import { countingSink } from "../support/counting-sink";
import { bigEndian32, fingerprint, MIB, pattern } from "../support/large-bytes";
import { watchTempFiles } from "../support/temp-files";

const body = pattern(20 * MIB);
const region = Buffer.concat([bigEndian32(body.length), body]);
const expected = fingerprint(bigEndian32(zlibCrc32(region)), region);

async function behindPrefix(w: Writer) {
  const crc = w.writeDeferred(u32);
  await w.checksum(crc, crc32, () => w.prefixed(u32, () => w.writeFrom([body])));
  expect(crc.resolved).toBe(true);
}

async function tempFileCalls(act: () => Promise<unknown>) {
  const calls: string[] = [];
  await watchTempFiles((name) => calls.push(name), act);
  return calls;
}

describe("a CRC over 20 MiB behind an open prefix", () => {
  it("reads nothing back", async () => {
    const sink = countingSink();
    expect(await tempFileCalls(() => writeTo(sink, "be", behindPrefix))).toEqual([]);
    expect(sink.callsTo("read")).toEqual([]);
    expect(fingerprint(sink.buffer.bytes)).toBe(expected);
  });

  it("needs no temporary file on S3", async () => {
    const client = new MockClient();
    expect(await tempFileCalls(() => writeS3(client.target, "be", behindPrefix))).toEqual([]);
    expect(fingerprint(...(client.object ?? []))).toBe(expected);
  });

  it("is not copied when its section fills a deferred section", async () => {
    const sink = countingSink();
    function build(w: Writer) {
      const [room, section, size] = [
        w.writeDeferredSection(8 + body.length),
        w.section(),
        new Label(),
      ];
      section.checksum(section.writeDeferred(u32), crc32, () => section.u32(size).bytes(body));
      w.resolve(room, section);
      size.set(body.length);
    }
    expect(await tempFileCalls(() => writeTo(sink, "be", build))).toEqual([]);
    expect(fingerprint(sink.buffer.bytes)).toBe(expected);
  });

  it("resolves with the last placeholder, in memory too", () => {
    writeBytes("be", (w) => {
      const [crc, size] = [w.writeDeferred(u32), new Label()];
      w.checksum(crc, crc32, () => w.u32(size).bytes(body));
      size.set(body.length);
      expect(crc.value).toBe(zlibCrc32(region));
    });
  });
});

it("adds 100,000 scattered entries of a table to a CRC and to an Adler-32", async () => {
  const [count, sink] = [100_000, countingSink()];
  const table = Buffer.alloc(8 * count);
  const build = (w: Writer) =>
    w.checksum(w.writeDeferred(u32), adler32, () => {
      const end = new Label();
      const crc = w.deferred(u32);
      const written = w.checksum(crc, crc32, end).writeDeferredTable(u64, count, { fill: 0xff });
      w.mark(end);
      for (let i = 0; i < count; i++) {
        const index = (i * 7919) % count;
        table.writeBigUInt64BE(BigInt(w.resolve(written.at(index), i * 1e9)), 8 * index);
      }
      expect(crc.value).toBe(zlibCrc32(table));
    });
  await writeTo(sink, "be", build, { pageSize: 4096 });
  // A zlib stream ends with the Adler-32 of its content.
  expect(fingerprint(sink.buffer.bytes)).toBe(fingerprint(deflateSync(table).subarray(-4), table));
});

onEveryTarget(({ writes }) => {
  const crcOf = (hex: string) => bigEndian32(zlibCrc32(Buffer.from(hex, "hex"))).toString("hex");
  const GAP = "ee".repeat(70);

  it("counts an optional slot or entry as it was last updated", () => {
    const bytes = "00000007" + "ffffffff00000009" + GAP;
    return writes(crcOf(bytes) + bytes, (w) =>
      w.checksum(w.writeDeferred(u32), crc32, () => {
        const slot = w.writeDeferred(u32, { optional: true });
        const table = w.writeDeferredTable(u32, 2, { optional: true, fill: 0xff });
        w.update(table.at(1), 8);
        gap(w).update(slot, 7);
        w.update(table.at(1), 9);
      }),
    );
  });

  it("counts ignored slots as they first showed, also in a deferred section", () =>
    writes(
      crcOf("01010101" + "0000000201010101cc" + GAP) + "00000005" + "0000000300000005cc" + GAP,
      (w) => {
        const ignored = w.deferred(u32, { fill: 1 });
        const build = () => {
          w.writePlaceholder(ignored);
          const [room, section] = [w.writeDeferredSection(9, { fill: 0xcc }), w.section()];
          section.writePlaceholder(inSection);
          section.writePlaceholder(ignored);
          gap(w).update(inSection, 4);
          w.resolve(room, section);
          w.resolve(ignored, 5);
          w.resolve(inSection, 3);
        };
        const inSection = w.deferred(u32, { initial: 2 });
        w.checksum(w.writeDeferred(u32), crc32, build, { ignore: [ignored, inSection] });
      },
    ));

  it("counts its own slot as it first showed, though that was updated before", () => {
    const crc = crcOf("00000000" + GAP);
    return writes(crc + GAP, (w) => {
      const [slot, section] = [w.deferred(u32), w.section()];
      section.writePlaceholder(slot);
      w.update(slot, 9);
      w.checksum(slot, crc32, () => gap(w.append(section)));
    });
  });
});
