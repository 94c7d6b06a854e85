import { BufferSink, cstring, Label, measure, Section, u8, writeBytes, Writer } from "backpatch";
import { fixedBytes, writeTo } from "backpatch";
import { gap, sum8, wrong } from "../support/behaviour";
import { hex, thrownBy, writerError } from "../support/expect";

const COUNT = "must be an integer from 0 to 9007199254740991";
const BYTE = "must be an integer from 0 to 255";
const first = { start: 0, end: 1 };

describe("a call with a wrong argument", () => {
  it.each<[string, (w: Writer) => unknown]>([
    ['an ArrayBuffer or numbers, got "ab"', (w) => w.bytes(wrong("ab"))],
    [`a byte ${BYTE}, got undefined`, (w) => w.bytes(Array(1))],
    ["expected a typed array, got an Array", (w) => w.typedArray(wrong([1]))],
    [
      "expected a typed array, got a DataView",
      (w) => w.typedArray(wrong(new DataView(new ArrayBuffer(2)))),
    ],
    ['"latin1" or "utf16", got "hex"', (w) => w.string("00", wrong("hex"))],
    [`byte ${BYTE}, got 256`, (w) => w.fill(256, 1)],
    [`count ${COUNT}, got -1`, (w) => w.fill(0, -1)],
    [`byte ${BYTE}, got -1`, (w) => w.setPadding(-1)],
    [`count ${COUNT}, got 1.5`, (w) => w.skip(1.5)],
    [`count ${COUNT}, got 9007199254740992`, (w) => w.skip(2 ** 53)],
    [`byte ${BYTE}, got null`, (w) => w.skip(1, wrong(null))],
    ["an alignment must be an integer from 1 to 9007199254740991, got 0", (w) => w.align(0)],
    [`byte ${BYTE}, got 256`, (w) => w.align(1, 256)],
    [`position ${COUNT}, got 4n`, (w) => w.padTo(wrong(4n))],
    ["expected a pack, with size and encode, got 1", (w) => w.write(wrong(1), u8)],
    ["expected a label, got 1", (w) => w.mark(wrong(1))],
    [
      "a placeholder needs a pack of fixed size, got cstring(utf8)",
      (w) => w.writeDeferred(wrong(cstring())),
    ],
    ['options must be an object, got "size"', (w) => w.writeDeferred(u8, wrong("size"))],
    ["options must be an object, got null", (w) => w.writeDeferred(u8, wrong(null))],
    ["a slot takes initial or fill, not both", (w) => w.writeDeferred(u8, { initial: 0, fill: 0 })],
    ["u8 holds 0 to 255, got 256", (w) => w.writeDeferred(u8, { initial: 256 })],
    ["use delay", (w) => w.writeDeferred(u8, { initial: new Label() })],
    [`fill ${BYTE}, got 256`, (w) => w.writeDeferred(u8, { fill: 256 })],
    ["a name must be a string, got 1", (w) => w.writeDeferred(u8, { name: wrong(1) })],
    ["optional must be true or false, got 1", (w) => w.writeDeferred(u8, { optional: wrong(1) })],
    [`a table's count ${COUNT}, got -1`, (w) => w.writeDeferredTable(u8, -1)],
    ["expected a slot, got an object", (w) => w.writePlaceholder(wrong({}))],
    ["expected a slot, got a Label", (w) => w.resolve(wrong(new Label()), 1)],
    ["u8 holds 0 to 255, got undefined", (w) => w.resolve(w.deferred(u8), wrong(undefined))],
    ["use delay", (w) => w.update(w.deferred(u8), new Label())],
    ["delay takes an array of labels, got a Label", (w) => w.delay(u8, wrong(w.start), () => 0)],
    ["expected a label, got 1", (w) => w.delay(u8, [wrong(1)], () => 0)],
    ["compute must be a function, got 0", (w) => w.delay(u8, [], wrong(0))],
    ["build must be a function, got undefined", (w) => w.subregion(wrong("name"))],
    ["a name must be a string, got a function", (w) => w.subregion(wrong(gap), wrong("name"))],
    ["build must be a function, got an Array", (w) => w.prefixed(u8, wrong([1]))],
    ["inclusive must be true or false, got 1", (w) => w.prefixed(u8, gap, { inclusive: wrong(1) })],
    ["a placeholder needs a pack of fixed size", (w) => w.pointer(wrong(cstring()))],
    ["got a Label", (w) => w.pointer(wrong(fixedBytes(1)))],
    ["expected a section, got a Uint8Array", (w) => w.append(wrong(Uint8Array.of(1)))],
    ["place must be true or false, got 0", (w) => w.append(new Section("le"), { place: wrong(0) })],
    [
      "unaligned must be true or false, got 1",
      (w) => w.append(new Section("le"), { unaligned: wrong(1) }),
    ],
    [
      "an algorithm must be a function, got an object",
      (w) => w.checksum(w.deferred(u8), wrong(sum8()), gap),
    ],
    [
      "with update and digest, got 0",
      (w) =>
        w.checksum(
          w.deferred(u8),
          wrong(() => 0),
          gap,
        ),
    ],
    [
      "ignore must be an array of slots, got 1",
      (w) => w.checksum(w.deferred(u8), sum8, gap, { ignore: wrong(1) }),
    ],
    [
      "expected a slot, got 1",
      (w) => w.checksum(w.deferred(u8), sum8, gap, { ignore: [wrong(1)] }),
    ],
    ["expected a range, got undefined", (w) => w.checksum(w.deferred(u8), sum8, wrong(undefined))],
    ["expected a range, got null", (w) => w.deriveSync(wrong(null), () => 0)],
    [`a range's start ${COUNT}, got -1`, (w) => w.deriveSync({ start: -1, end: 0 }, () => 0)],
    [
      `a range's end ${COUNT}, got undefined`,
      (w) => w.deriveSync(wrong({ start: 0, length: 1 }), () => 0),
    ],
    [
      "a range must lie within 0 to 1, got 0 to 2",
      (w) => w.deriveSync({ start: 0, end: 2 }, () => 0),
    ],
    [
      "a range must lie within 0 to 1, got 1 to 0",
      (w) => w.deriveSync({ start: 1, end: 0 }, () => 0),
    ],
    ["read must be a function, got undefined", (w) => w.deriveSync(first, wrong(undefined))],
    [
      "placeholders must be true or false, got 1",
      (w) => w.deriveSync(first, () => 0, { placeholders: wrong(1) }),
    ],
  ])("writes nothing and leaves the writer usable: %s (%#)", (message, act) => {
    const bytes = writeBytes("be", (w) => {
      expect(thrownBy(() => act(w.u8(0xaa)))).toEqual(
        writerError("ERR_VALUE", message, { position: 1 }),
      );
      w.u8(0xbb).skip(1);
    });
    expect(hex(bytes)).toBe("aabb00");
  });

  it.each([-1, 2, 0.5, "0"])("is refused for index %p of a table of two", (index) => {
    const table = new Section("be").writeDeferredTable(u8, 2);
    expect(thrownBy(() => table.at(wrong(index)))).toEqual(
      writerError("ERR_VALUE", "an index of this table must be an integer from 0 to 1"),
    );
  });

  it("is refused for a range before the sink's position", () => {
    const sink = new BufferSink();
    sink.write(Uint8Array.of(1));
    expect(thrownBy(() => new Writer(sink, "be").deriveSync(first, () => 0))).toEqual(
      writerError("ERR_VALUE", "a range must lie within 1 to 1, got 0 to 1"),
    );
  });
});

describe("every entry point", () => {
  it.each<[unknown, unknown, string]>([
    ["LE", undefined, 'a byte order is "le" or "be", got "LE"'],
    ["le", 16, "options must be an object, got 16"],
    ["le", { pageSize: 15 }, "pageSize must be an integer from 16 to 9007199254740991, got 15"],
    ["le", { maxBuffered: 0 }, "maxBuffered must be an integer from 1 to 9007199254740991, got 0"],
    ["le", { onProgress: true }, "onProgress must be a function, got true"],
    [
      "le",
      { signal: new AbortController() },
      "signal must be an AbortSignal, got an AbortController",
    ],
    ["le", { layout: true }, "layout must be a Layout, got true"],
  ])("checks its byte order and options (%#)", async (a, b, message) => {
    const [endian, options, error] = [wrong(a), wrong(b), writerError("ERR_VALUE", message)];
    expect(thrownBy(() => writeBytes(endian, gap, options))).toEqual(error);
    expect(thrownBy(() => measure(endian, gap, options))).toEqual(error);
    expect(thrownBy(() => new Section(endian, options))).toEqual(error);
    expect(thrownBy(() => new Writer(new BufferSink(), endian, options))).toEqual(error);
    await expect(writeTo(new BufferSink(), endian, gap, options)).rejects.toEqual(error);
  });

  it.each<[string, () => unknown]>([
    ["build must be a function, got undefined", () => writeBytes("le", wrong(undefined))],
    [`capacity ${COUNT}, got -1`, () => writeBytes("le", gap, { capacity: -1 })],
    [`position ${COUNT}, got 1n`, () => measure("le", gap, { position: wrong(1n) })],
    ["seekable must be true or false, got 0", () => measure("le", gap, { seekable: wrong(0) })],
  ])("checks what only it takes: %s", (message, act) => {
    expect(thrownBy(act)).toEqual(writerError("ERR_VALUE", message));
  });
});
