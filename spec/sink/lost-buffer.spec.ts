/// <reference lib="dom" />
/// <reference lib="es2024.arraybuffer" />
import { BufferSink, type Writer, writeTo } from "backpatch";
import { hex, thrownBy, writerError } from "../support/expect";

const lost = writerError("ERR_SINK", "the buffer was detached or has shrunk");

function resizable(length?: number) {
  const buffer = new ArrayBuffer(8, { maxByteLength: 16 });
  return { array: new Uint8Array(buffer, 0, length), lose: () => buffer.resize(2), buffer };
}

describe.each<[string, () => { array: Uint8Array; lose(): unknown }]>([
  [
    "a WebAssembly.Memory that grows",
    () => {
      const memory = new WebAssembly.Memory({ initial: 1 });
      return { array: new Uint8Array(memory.buffer), lose: () => memory.grow(1) };
    },
  ],
  [
    "a buffer that is transferred",
    () => {
      const array = new Uint8Array(8);
      return { array, lose: () => structuredClone(array, { transfer: [array.buffer] }) };
    },
  ],
  ["a buffer that shrinks with its view", () => resizable()],
  ["a buffer that shrinks past its view", () => resizable(8)],
])("a BufferSink over %s", (_, make) => {
  it.each<[string, (w: Writer, lose: () => unknown) => unknown]>([
    ["before the first write", (w, lose) => (lose(), w.u8(1))],
    [
      "between two writes",
      (w, lose) =>
        w
          .u32(1)
          .flush()
          .then(() => (lose(), w.u8(2))),
    ],
    ["after the last write", (w, lose) => w.u32(1).flush().then(lose)],
  ])("fails the output %s", async (_, build) => {
    const { array, lose } = make();
    await expect(writeTo(new BufferSink(array), "be", (w) => build(w, lose))).rejects.toEqual(lost);
  });

  it("shows and reads no part of what it had", () => {
    const { array, lose } = make();
    const sink = new BufferSink(array);
    sink.write(Uint8Array.of(1, 2, 3, 4));
    sink.seek(0);
    lose();
    expect(thrownBy(() => sink.bytes)).toEqual(lost);
    expect(thrownBy(() => sink.read(new Uint8Array(4)))).toEqual(lost);
  });
});

it("a BufferSink's array may grow, and be cut to the output afterwards", async () => {
  const { array, buffer } = resizable();
  const sink = new BufferSink(array);
  await writeTo(sink, "be", (w) => (buffer.resize(16), w.fill(7, 10)));
  buffer.resize(10);
  expect(hex(sink.bytes)).toBe("07".repeat(10));
});
