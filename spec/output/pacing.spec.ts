import { getEventListeners } from "node:events";
import { BufferSink, fixedBytes, u8, u32, uleb128, writeBytes, Writer, writeTo } from "backpatch";
import { countingSink } from "../support/counting-sink";
import { hex, thrownBy, writerError } from "../support/expect";
import { MIB } from "../support/large-bytes";
import { isPending, nextTurn, slowSink } from "../support/sinks";

/** A writer on a sink that completes no call until `open` is called. */
function gated(options = {}) {
  let open!: () => void;
  const gate = new Promise<void>((resolve) => (open = resolve));
  const sink = slowSink(() => gate);
  return { sink, open, w: new Writer(sink, "be", options) };
}

describe("drain", () => {
  it("does not wait for a sink that is a little behind, as flush does", async () => {
    const { w, open } = gated({ pageSize: 16 });
    expect(w.bytes(new Uint8Array(100)).needsDrain).toBe(false);
    expect([await isPending(w.drain()), await isPending(w.flush())]).toEqual([false, true]);
    open();
    await w.finish();
  });

  it("waits once 2 MiB are queued behind the call in flight, as needsDrain says", async () => {
    const { w, open, sink } = gated();
    expect(w.bytes(new Uint8Array(3 * MIB)).needsDrain).toBe(false);
    expect(w.u8(1).needsDrain).toBe(true);
    const drained = w.drain();
    expect(await isPending(drained)).toBe(true);
    open();
    await drained;
    expect(w.needsDrain).toBe(false);
    await w.finish();
    expect(sink.buffer.bytes.length).toBe(3 * MIB + 1);
  });

  it("is needed as soon after padding and patches as before", async () => {
    const w = new Writer(slowSink(), "be");
    const slot = w.writeDeferred(fixedBytes(MIB));
    await w.fill(1, 4 * MIB).flush();
    w.resolve(slot, new Uint8Array(MIB));
    await w.flush();
    expect(w.bytes(new Uint8Array(3 * MIB)).needsDrain).toBe(false);
    expect(w.u8(1).needsDrain).toBe(true);
    await w.finish();
  });

  it("is never needed in memory, on a synchronous sink, or for held-back bytes", async () => {
    const data = new Uint8Array(2 * MIB);
    writeBytes("be", (w) => expect(w.bytes(data).needsDrain).toBe(false));
    expect(new Writer(new BufferSink(), "be").bytes(data).needsDrain).toBe(false);
    await writeTo({ write: nextTurn }, "be", async (w) => {
      const slot = w.writeDeferred(u8);
      expect([w.bytes(data).needsDrain, await isPending(w.drain())]).toEqual([false, false]);
      w.resolve(slot, 0);
    });
  });

  it("lets the event loop turn now and then, even if the sink never waits", async () => {
    let hasTurned = false;
    setImmediate(() => (hasTurned = true));
    await writeTo({ write() {} }, "be", async (w) => {
      for (let i = 0; i < 16; i++) await w.fill(1, MIB).drain();
    });
    expect(hasTurned).toBe(true);
  });

  it("rejects when the signal is aborted", async () => {
    const controller = new AbortController();
    const { w, open } = gated({ signal: controller.signal });
    const drained = w.bytes(new Uint8Array(4 * MIB)).drain();
    controller.abort("enough");
    await expect(drained).rejects.toBe("enough");
    open();
  });
});

describe("maxBuffered", () => {
  it("fails a loop that never awaits, naming drain", async () => {
    const { w, open } = gated({ maxBuffered: 1024, pageSize: 16 });
    w.bytes(new Uint8Array(1024 + 16));
    const error = writerError("ERR_LIMIT", /maxBuffered, 1024 bytes.*await drain\(\)/);
    expect(thrownBy(() => w.u8(0))).toEqual(error);
    open();
    await expect(w.finish()).rejects.toEqual(error);
  });

  it.each<[string, (w: Writer) => () => unknown]>([
    ["runs of padding", (w) => () => w.fill(1, 100)],
    [
      "patches",
      (w) => {
        const slot = w.writeDeferred(u8);
        w.bytes(new Uint8Array(20));
        return () => w.update(slot, 1);
      },
    ],
  ])("counts %s too", (_, prepare) => {
    const step = prepare(gated({ maxBuffered: 1024, pageSize: 16 }).w);
    expect(thrownBy(() => Array.from({ length: 300 }, step))).toEqual(
      writerError("ERR_LIMIT", "maxBuffered, 1024 bytes"),
    );
  });

  it("is never reached by a loop that drains, nor by writeFrom, nor by padding", async () => {
    const sink = slowSink();
    const build = async (w: Writer) => {
      for (let i = 0; i < 1000; i++) await w.u32(0x01010101).drain();
      await w.writeFrom(new Uint8Array(4000).fill(2));
      w.fill(3, 4000);
    };
    await writeTo(sink, "be", build, { maxBuffered: 1024 });
    expect(hex(sink.buffer.bytes)).toBe("01".repeat(4000) + "02".repeat(4000) + "03".repeat(4000));
  });

  it("does not limit an output in memory", () => {
    const build = (w: Writer) => w.prefixed(uleb128, () => w.skip(127));
    expect(writeBytes("be", build, { maxBuffered: 16 }).length).toBe(128);
  });

  it("limits the bodies of variable-size prefixes together, naming paddedUleb128", () => {
    const write = (innerSize: number) => {
      const w = new Writer(new BufferSink(), "be", { maxBuffered: 100 });
      w.fill(0, 500).prefixed(uleb128, () =>
        w.fill(0, 60).prefixed(uleb128, () => w.skip(innerSize)),
      );
      return w.size;
    };
    expect(write(39)).toBe(601);
    expect(thrownBy(() => write(40))).toEqual(
      writerError("ERR_LIMIT", /maxBuffered.*paddedUleb128/),
    );
  });
});

describe("onProgress", () => {
  it("counts the bytes that have reached the sink, from its position and without patches", async () => {
    const sink = new BufferSink();
    sink.seek(100);
    const counts: number[] = [];
    const build = (w: Writer) => w.prefixed(u32, () => w.bytes(new Uint8Array(36)));
    await writeTo(sink, "be", build, { pageSize: 16, onProgress: (count) => counts.push(count) });
    expect(counts).toEqual([16, 32, 40]);
  });

  it("is not called for an empty output", async () => {
    const onProgress = jest.fn();
    writeBytes("be", () => {}, { onProgress });
    await writeTo(new BufferSink(), "be", () => {}, { onProgress });
    expect(onProgress).not.toHaveBeenCalled();
  });

  it("fails the output with what it throws", async () => {
    const sink = countingSink();
    const onProgress = () => {
      throw "no terminal";
    };
    await expect(writeTo(sink, "be", (w) => w.u8(1), { onProgress })).rejects.toBe("no terminal");
    expect(sink.calls).toEqual(["write 1 at 0", "abort"]);
  });

  it("may not write", () => {
    const w: Writer = new Writer(new BufferSink(), "be", {
      pageSize: 16,
      onProgress: () => w.u8(1),
    });
    expect(thrownBy(() => w.bytes(new Uint8Array(17)))).toEqual(
      writerError("ERR_STATE", "onProgress"),
    );
  });
});

describe("signal", () => {
  it("aborts the sink of a writer that nobody calls again", async () => {
    const [controller, sink] = [new AbortController(), countingSink()];
    new Writer(sink, "be", { signal: controller.signal }).u8(1);
    controller.abort();
    await nextTurn();
    expect(sink.calls).toEqual(["abort"]);
  });

  it("ends a flush that waits for the sink", async () => {
    const controller = new AbortController();
    const { w, open } = gated({ signal: controller.signal });
    const flushed = w.u8(1).flush();
    await nextTurn();
    controller.abort("enough");
    await expect(flushed).rejects.toBe("enough");
    open();
  });

  it("comes too late once the sink is finishing", async () => {
    const controller = new AbortController();
    const abort = jest.fn();
    async function finish() {
      await nextTurn();
      controller.abort("enough");
      await nextTurn();
    }
    const options = { signal: controller.signal };
    await expect(writeTo({ write() {}, finish, abort }, "be", () => 7, options)).resolves.toBe(7);
    expect(abort).not.toHaveBeenCalled();
  });

  it("is let go of after success and after failure", async () => {
    const { signal } = new AbortController();
    writeBytes("be", () => expect(getEventListeners(signal, "abort")).toHaveLength(1), { signal });
    thrownBy(() => writeBytes("be", (w) => w.u8(256), { signal }));
    await writeTo(slowSink(), "be", (w) => w.u8(1), { signal });
    const unresolved = writeTo(slowSink(), "be", (w) => w.writeDeferred(u8), { signal });
    await expect(unresolved).rejects.toEqual(writerError("ERR_UNRESOLVED", "never resolved"));
    expect(getEventListeners(signal, "abort")).toEqual([]);
  });
});
