import { randomBytes } from "node:crypto";
import { PassThrough, type Transform } from "node:stream";
import { writeTo, type Writer } from "backpatch";
import { Minipass } from "minipass";
import { MIB } from "../support/large-bytes";
import { nextTurn } from "../support/sinks";

/** Deflate's window is 32 KiB, so repeating these bytes gains it nothing. */
const noise = randomBytes(MIB / 4);

/** Takes every chunk at once, however much of its output is unread. */
class EagerMinipass extends Minipass {
  override write(chunk: Minipass.ContiguousData): boolean {
    super.write(chunk);
    return true;
  }
}

describe.each<[string, () => unknown]>([
  ["a CompressionStream", () => new CompressionStream("gzip")],
  ["a minipass", () => new Minipass()],
  ["a minipass whose write always returns true", () => new EagerMinipass()],
  ["a Node transform with a huge highWaterMark", () => new PassThrough({ highWaterMark: 2 ** 30 })],
  ["a web transform with no limit", () => new TransformStream({}, {}, { highWaterMark: Infinity })],
])("a build that drains into %s", (_, make) => {
  it.each([undefined, 65_536])(
    "keeps just ahead of a slow sink (pieceSize: %p)",
    async (pieceSize) => {
      let [received, lead] = [0, 0];
      let release = () => {};
      const released = new Promise<void>((resolve) => (release = resolve));
      const sink = {
        write: async (bytes: Uint8Array) => (
          await released,
          await nextTurn(),
          (received += bytes.length)
        ),
      };
      // The sink takes nothing until the build has stood still for a while, or has come to its end.
      const timer = setTimeout(release, 100);
      async function build(z: Writer) {
        while (z.size < 8 * MIB) {
          await z.bytes(noise).drain();
          lead = Math.max(lead, z.size - received);
          timer.refresh();
        }
      }
      const options = { pageSize: 65_536, maxBuffered: 2 * MIB };
      await writeTo(
        sink,
        "be",
        (w) => w.through(make() as Transform, build, { pieceSize }),
        options,
      );
      clearTimeout(timer);
      expect(received).toBeGreaterThanOrEqual(8 * MIB);
      expect(lead).toBeLessThan(4 * MIB);
    },
  );
});
