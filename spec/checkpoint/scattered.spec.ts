import { u32, writeTo } from "backpatch";
import { countingSink } from "../support/counting-sink";
import { fingerprint, MIB } from "../support/large-bytes";

// The table has five segments, so that patches to one wait while another is open.
const COUNT = 300_000;

it.each([100, 5000, 100_000])(
  "commits the latest of scattered patches, with a flush after each %i",
  async (distance) => {
    const [sink, expected] = [countingSink(), Buffer.alloc(4 * COUNT)];
    await writeTo(
      sink,
      "be",
      async (w) => {
        const table = w.writeDeferredTable(u32, COUNT, { optional: true });
        await w.checkpoint();
        const committed = fingerprint(expected);
        // A third of the entries get a second value.
        for (let i = 0; i < COUNT / 2; i++) {
          const index = ((i % 100_000) * 7919) % COUNT;
          expected.writeUInt32BE(w.update(table.at(index), i), 4 * index);
          if (i % distance === 0) await w.flush();
        }
        expect(fingerprint(sink.buffer.bytes)).toBe(committed);
        const seen = await w.derive({ start: 0, end: 4 * COUNT }, (r) => r.bytes(), {
          placeholders: true,
        });
        expect(fingerprint(seen)).toBe(fingerprint(expected));
      },
      { maxBuffered: 2 * MIB },
    );
    expect(fingerprint(sink.buffer.bytes)).toBe(fingerprint(expected));
  },
);
