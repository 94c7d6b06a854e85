import { createHash } from "node:crypto";
import { fixedBytes, Label, u8, u32, uleb128, writeBytes, writeTo, type Writer } from "backpatch";
import { gap, onEveryTarget, sum8 } from "../support/behaviour";
import { countingSink } from "../support/counting-sink";
import { hex } from "../support/expect";
import { MIB } from "../support/large-bytes";

const sha1 = () => createHash("sha1");
const sha1Of = (bytes: Uint8Array) => sha1().update(bytes).digest("hex");

// The pattern's length divides no page or block, so a misplaced piece changes the hash.
const body = Buffer.alloc(4 * MIB + 1001, "0123456789a");

describe("a checksum", () => {
  it("reads nothing back if nothing else is open inside, however long it is", async () => {
    const sink = countingSink();
    await writeTo(sink, "be", (w) => {
      const digest = w.writeDeferred(fixedBytes(20));
      w.checksum(digest, sha1, () => w.bytes(body));
      expect(digest.resolved).toBe(true);
    });
    expect(hex(sink.buffer.bytes.subarray(0, 20))).toBe(sha1Of(body));
    expect(sink.callsTo("read")).toEqual([]);
  });

  it("reads nothing back for its own placeholder, or for one that closes soon", async () => {
    const sink = countingSink();
    const build = (w: Writer) => {
      const sum = w.deferred(u8);
      w.checksum(sum, sum8, () => {
        w.writePlaceholder(sum);
        w.prefixed(u8, gap);
      });
    };
    await writeTo(sink, "be", build, { pageSize: 16 });
    expect([hex(sink.buffer.bytes.subarray(0, 2)), sink.callsTo("read")]).toEqual(["5a46", []]);
  });

  it("reads back only from the placeholder that kept it waiting", async () => {
    const sink = countingSink();
    await writeTo(sink, "be", (w) =>
      w.checksum(w.writeDeferred(fixedBytes(20)), sha1, () =>
        w.fill(0, 100).prefixed(u32, () => w.bytes(body)),
      ),
    );
    const { bytes } = sink.buffer;
    expect(hex(bytes.subarray(0, 20))).toBe(sha1Of(bytes.subarray(20)));
    expect(sink.callsTo("read")[0]).toMatch(/ at 120$/);
  });

  it("counts its wait from the placeholder, wherever the region starts", () => {
    writeBytes("be", (w) => {
      const [sum, label] = [w.fill(0, 5 * MIB).writeDeferred(u8), new Label()];
      w.checksum(sum, sum8, () => {
        w.u8(label);
        label.set(3);
      });
      expect(sum.value).toBe(3);
    });
  });

  it.each([
    [4 * MIB, true],
    [4 * MIB + 1, false],
  ])("that waits on %i bytes is resolved at once: %s", async (byteCount, isPrompt) => {
    const build = (w: Writer) => {
      const [digest, label] = [w.writeDeferred(fixedBytes(20)), new Label()];
      w.checksum(digest, sha1, () =>
        gap(w)
          .u8(label)
          .fill(0, byteCount - 1),
      );
      gap(w).skip(MIB);
      label.set(1);
      expect(digest.resolved).toBe(isPrompt);
    };
    writeBytes("be", build);
    await writeTo(countingSink(), "be", build);
    await writeTo({ write() {} }, "be", build);
  });
});

onEveryTarget(({ target }) => {
  it("hashes nested regions that wait on more than 4 MiB", async () => {
    const bytes = await target.run("be", {}, (w) => {
      const label = new Label();
      const outer = w.writeDeferred(fixedBytes(20));
      w.checksum(outer, sha1, () => {
        const inner = w.ascii("outer").deferred(fixedBytes(20), { fill: 0x20 });
        w.checksum(inner, sha1, () => {
          w.u32(label).bytes(body).writePlaceholder(inner);
          w.fill(0xcc, 600_000).fill(0, 600_000).u8(1);
        });
      });
      gap(w);
      label.set(0x01020304);
      expect(outer.resolved).toBe(false);
    });

    const tail = [Buffer.alloc(600_000, 0xcc), Buffer.alloc(600_000), Buffer.of(1)];
    const innerWith = (field: Buffer) =>
      Buffer.concat([Buffer.of(1, 2, 3, 4), body, field, ...tail]);
    const inner = innerWith(
      sha1()
        .update(innerWith(Buffer.alloc(20, 0x20)))
        .digest(),
    );
    const outer = Buffer.concat([Buffer.from("outer"), inner]);
    const expected = Buffer.concat([sha1().update(outer).digest(), outer, Buffer.alloc(70, 0xee)]);
    expect(expected.equals(bytes)).toBe(true);
  });

  it("hashes such a region that comes from a section, inside a variable-size prefix", async () => {
    const bytes = await target.run("be", {}, (w) => {
      const [s, digest] = [w.section(), w.writeDeferred(fixedBytes(20))];
      s.checksum(digest, sha1, () => s.u8(s.start).bytes(body));
      w.prefixed(uleb128, () => w.append(s));
    });
    expect(hex(bytes.subarray(0, 20))).toBe(sha1Of(Buffer.concat([Buffer.of(24), body])));
  });

  if (!target.awaits) return;

  it("resolves such a region by the first flush after it is final", async () => {
    const bytes = await target.run("be", {}, async (w) => {
      const [digest, label] = [w.deferred(fixedBytes(20)), new Label()];
      await w.checksum(digest, sha1, () => w.u8(label).writeFrom([body]));
      await w.flush();
      label.set(7);
      expect(digest.resolved).toBe(false);
      await w.flush();
      expect(digest.resolved).toBe(true);
      w.writePlaceholder(digest);
    });
    expect(hex(bytes.subarray(-20))).toBe(sha1Of(Buffer.concat([Buffer.of(7), body])));
  });
});
