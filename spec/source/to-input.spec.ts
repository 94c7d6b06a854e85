import { buffer } from "node:stream/consumers";
import { Readable } from "node:stream";
import { type Input, type InputSource, toInput, writeBytes } from "backpatch";
import { atEveryCall, outcomeOf } from "../faults/injection";
import { wrong } from "../support/behaviour";
import { hex, thrownBy, writerError } from "../support/expect";
import { fingerprint, MIB, pattern } from "../support/large-bytes";

const digits = () => Uint8Array.of(0, 1, 2, 3, 4);

/** Reads `bytes`, and lists the lengths that it is asked for. */
function ranges(bytes: Uint8Array, onRead = () => {}) {
  const lengths: number[] = [];
  async function read(position: number, length: number) {
    onRead();
    lengths.push(length);
    return bytes.subarray(position, position + length);
  }
  return { size: bytes.length, read, lengths };
}

const ways: [string, (input: Input) => Promise<Uint8Array>][] = [
  ["bytes", (input) => input.bytes()],
  ["an iterator", (input) => buffer(input)],
  ["writeFrom", (input) => writeBytes("le", (w) => w.writeFrom(input))],
];

class Shelf {
  readonly size = 5;
  private readonly bytes = digits();
  read(position: number, length: number) {
    return this.bytes.slice(position, position + length).buffer;
  }
}

describe.each(ways)("through %s,", (_, read) => {
  it.each<[string, InputSource]>([
    ["a Uint8Array", digits()],
    ["a Buffer in a pool", Buffer.from("0001020304", "hex")],
    ["an ArrayBuffer", digits().buffer],
    ["a DataView", new DataView(digits().buffer)],
    ["numbers", [0, 1, 2, 3, 4]],
    ["a Blob", new Blob([digits()])],
    ["a read that gives a promise", ranges(digits())],
    ["a method that gives an ArrayBuffer", new Shelf()],
  ])("%s gives its bytes, and a slice its part", async (_, source) => {
    const input = toInput(source);
    (await read(input)).fill(9);
    expect([input.size, hex(await read(input))]).toEqual([5, "0001020304"]);
    expect(hex(await read(input.slice(1, 4).slice(1)))).toBe("0203");
    expect(hex(await read(input.slice(5)))).toBe("");
  });

  it.each([0, 4, 6])("a read that gives %i bytes of 5 is ERR_SINK", async (count) => {
    const input = toInput({ size: 5, read: () => new Uint8Array(count) });
    await expect(read(input)).rejects.toEqual(
      writerError("ERR_SINK", `read(0, 5) gave ${count} bytes`),
    );
  });

  it.each([undefined, "abcde", { bytesRead: 5 }])(
    "a read that gives %p is ERR_VALUE",
    async (given) => {
      const input = toInput({ size: 5, read: () => wrong(given) });
      await expect(read(input)).rejects.toEqual(writerError("ERR_VALUE", "read must give bytes"));
    },
  );

  it("small reads that follow one another are fetched together", async () => {
    const source = ranges(pattern(MIB));
    const [input, parts] = [toInput(source), [] as Uint8Array[]];
    for (let at = 0; at < MIB; at += 4096) parts.push(await read(input.slice(at, at + 4096)));
    expect(fingerprint(...parts)).toBe(fingerprint(pattern(MIB)));
    expect(source.lengths.map((length) => length / 1024)).toEqual([4, 64, 256, 700]);
  });

  it("a read may reuse its buffer", async () => {
    const [bytes, shared] = [pattern(17 * MIB), Buffer.alloc(17 * MIB)];
    const input = toInput({
      size: bytes.length,
      read: (position, length) =>
        shared.subarray(0, bytes.copy(shared, 0, position, position + length)),
    });
    expect(fingerprint(await read(input))).toBe(fingerprint(bytes));
  });

  it("gives the bytes or that error, whichever read fails", async () => {
    const bytes = pattern(9 * MIB);
    await atEveryCall(async (fault) => {
      const input = toInput(ranges(bytes, () => fault.pass("read")));
      const outcome = await outcomeOf(async () => {
        const parts = [];
        for (const [start, end] of [[0, 9], [9, 18], [18, 27], [27]])
          parts.push(await read(input.slice(start, end)));
        expect(fingerprint(...parts)).toBe(fingerprint(bytes));
      });
      expect(outcome).toEqual(fault.failed.length > 0 ? { error: fault.error } : "resolved");
    });
  });
});

it("gives an input back as it is", () => {
  const input = toInput(digits());
  expect(toInput(input)).toBe(input);
});

it("takes an empty array for no bytes", () => {
  expect(toInput([]).size).toBe(0);
});

it.each<[string, unknown, string]>([
  ["a path", "a.zip", "expected an Input"],
  ["nothing", undefined, "expected an Input"],
  ["a promise", Promise.resolve(digits()), "got a Promise"],
  ["a stream with a size", Object.assign(Readable.from([]), { size: 1 }), "expected an Input"],
  ["a read with no size", { read() {} }, "expected an Input"],
  ["a size in text", { size: "5", read() {} }, "size must be an integer"],
  ["a size that is NaN", { size: NaN, read() {} }, "size must be an integer"],
  ["wider elements", Uint16Array.of(1), "no byte order"],
])("refuses %s", (_, source, message) => {
  expect(thrownBy(() => toInput(wrong(source)))).toEqual(writerError("ERR_VALUE", message));
});
