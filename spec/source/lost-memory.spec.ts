/// <reference lib="dom" />
import { BufferSink, writeBytes, Writer, writeTo } from "backpatch";
import { thrownBy, writerError } from "../support/expect";
import { slowSink } from "../support/sinks";

const lost = writerError("ERR_VALUE", /detached/);

function growing(pageCount: number) {
  const memory = new WebAssembly.Memory({ initial: pageCount });
  return { view: new Uint8Array(memory.buffer), grow: () => void memory.grow(1) };
}

describe("a view of a memory that grows", () => {
  it("fails writeFrom in mid-chunk", async () => {
    const { view, grow } = growing(64);
    await expect(
      writeBytes("le", (w) => (queueMicrotask(grow), w.writeFrom([view]).finally(grow))),
    ).rejects.toEqual(lost);
    const other = growing(128);
    const options = { onProgress: other.grow };
    await expect(
      writeTo(slowSink(), "le", (w) => w.writeFrom(other.view), options),
    ).rejects.toEqual(lost);
  });

  it("fails writeFrom before a chunk", async () => {
    const { view, grow } = growing(1);
    grow();
    await expect(writeBytes("le", (w) => w.writeFrom([[1], view]))).rejects.toEqual(lost);
  });

  it.each<[string, (w: Writer, view: Uint8Array) => unknown]>([
    ["bytes", (w, view) => w.bytes(view)],
    ["typedArray", (w, view) => w.le.typedArray(new Uint16Array(view.buffer))],
    ["typedArray in the other order", (w, view) => w.be.typedArray(new Uint16Array(view.buffer))],
  ])("fails %s if the sink grows it", (_, write) => {
    const { view, grow } = growing(1);
    const w = new Writer(new BufferSink(), "le", { pageSize: 1024, onProgress: grow });
    expect([thrownBy(() => write(w, view)), thrownBy(() => w.finishSync())]).toEqual([lost, lost]);
  });

  it("fails a read into it", async () => {
    const { view, grow } = growing(1);
    grow();
    const build = (w: Writer) =>
      w.u8(1).derive({ start: 0, end: 1 }, (reader) => reader.read(view));
    await expect(writeBytes("le", build)).rejects.toEqual(lost);
  });

  it("fails through as a function's result", () => {
    const { view, grow } = growing(1);
    expect(
      thrownBy(() =>
        writeBytes("le", (w) =>
          w.through(
            () => (grow(), view),
            () => {},
          ),
        ),
      ),
    ).toEqual(lost);
  });
});

it("an empty chunk is no error", async () => {
  expect([...(await writeBytes("le", (w) => w.writeFrom([new Uint8Array(0), [1]])))]).toEqual([1]);
});
