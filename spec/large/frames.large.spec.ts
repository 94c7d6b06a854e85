import { quietly } from "../support/child-process";
import { MIB } from "../support/large-bytes";
import { largeOutputs } from "./outputs";

const { run } = largeOutputs();

it.each([
  ["a synchronous", "(piece) => piece"],
  ["an asynchronous", "async (piece) => piece"],
])(
  "frames a prefixed 1,200 MiB for a slow stream with %s encode, under 150 MiB",
  async (_, encode) => {
    const ending = await run(`
      const { crc32 } = require("node:zlib");
      let [size, received, sent] = [0, 0, crc32(Buffer.from("4b000000", "hex"))];
      const slow = new (require("node:stream").Writable)({
        write(bytes, _, done) {
          size += bytes.length;
          received = crc32(bytes, received);
          setTimeout(done, Math.ceil(bytes.length / MIB));
        },
      });
      const chunk = Buffer.alloc(MIB);
      await writeStream(slow, "be", (w) =>
        w.through(framed(65536, ${encode}), (z) =>
          z.prefixed(u32, async () => {
            for (let i = 0; i < 1200; i++) {
              sent = crc32(chunk.fill(i % 251), sent);
              await z.bytes(chunk).drain();
            }
          })));
      return [size, received === sent];`);
    expect(ending).toMatchObject({ ...quietly, value: [1200 * MIB + 4, true] });
    expect(ending.peakMiB).toBeLessThan(150);
  },
);
