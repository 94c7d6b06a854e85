import { u8, u32, Writer } from "backpatch";
import { extendPlatform, platform } from "../../lib/base/platform";
import { onEveryTarget } from "../support/behaviour";
import { thrownBy, writerError } from "../support/expect";
import { pipeSink } from "../support/sinks";

onEveryTarget(({ target }) => {
  it("keeps the rest of a long run of padding when a byte in it is patched", async () => {
    const bytes = await target.run("be", {}, (w) => {
      const table = w.writeDeferredTable(u8, 300_000, { optional: true, fill: 0xcc });
      w.resolve(table.at(100_000), 1);
    });
    expect(Buffer.alloc(300_000, 0xcc).fill(1, 100_000, 100_001).equals(bytes)).toBe(true);
  });
});

describe("with no temporary file, as in a browser, held-back bytes", () => {
  const { openTempFile } = platform;
  beforeEach(() => extendPlatform({ openTempFile: undefined }));
  afterEach(() => extendPlatform({ openTempFile }));

  function onPipe() {
    const sink = pipeSink();
    return { sink, w: new Writer(sink, "be", { maxBuffered: 1024, pageSize: 16 }) };
  }
  const ones = (count: number) => new Uint8Array(count).fill(1);

  it("fail past maxBuffered", () => {
    const { w } = onPipe();
    w.writeDeferred(u8);
    w.bytes(ones(1023 + 16));
    expect(thrownBy(() => w.u8(1))).toEqual(
      writerError("ERR_LIMIT", "maxBuffered, 1024 bytes, are waiting for an open placeholder"),
    );
  });

  it("count only while they wait", async () => {
    const { w, sink } = onPipe();
    for (let i = 0; i < 20; i++) {
      w.prefixed(u32, () => w.bytes(ones(768)));
      await w.flush();
    }
    await w.finish();
    expect(sink.received).toBe(("00000300" + "01".repeat(768)).repeat(20));
  });

  it("take no memory for long padding", () => {
    const { w, sink } = onPipe();
    w.prefixed(u32, () => w.fill(1, 4096));
    w.finishSync();
    expect(sink.received).toBe("00001000" + "01".repeat(4096));
  });
});
