import { cstring, type Encoding, fixedBytes, fixedString, string, writeBytes } from "backpatch";
import { wrong } from "../support/behaviour";
import { bytesOf, hex, thrownBy, writerError } from "../support/expect";
import { packed, refusal } from "../support/packs";

describe("text", () => {
  it.each<[Encoding | undefined, string, string]>([
    [undefined, "", ""],
    [undefined, "\x01\x7f\x80", "01 7f c280"],
    ["utf8", "\u07ff\u0800", "dfbf e0a080"],
    ["utf8", "\ud7ff\ue000\uffff", "ed9fbf ee8080 efbfbf"],
    ["utf8", "\u{10000}\u{10ffff}a", "f0908080 f48fbfbf 61"],
    ["ascii", "\x01\x7f", "01 7f"],
    ["latin1", "a\x80\xff", "61 80 ff"],
    ["utf16", "a\u0100\u{1f600}\ud800", "0061 0100 d83dde00 d800"],
  ])("in %s, %j is %s, when short and when long", (encoding, unit, unitBytes) => {
    for (const count of [1, 60]) {
      const [text, bytes] = [unit.repeat(count), bytesOf(unitBytes).repeat(count)];
      const terminated = bytes + (encoding === "utf16" ? "0000" : "00");
      expect(packed(string(encoding), text)).toBe(bytes);
      expect(packed(cstring(encoding), text)).toBe(terminated);
      expect(cstring(encoding).size(text)).toBe(terminated.length / 2);
      const written = writeBytes("be", (w) =>
        w.u8(1).string(text, encoding).cstring(text, encoding),
      );
      expect(hex(written)).toBe("01" + bytes + terminated);
    }
  });

  it("may hold a NUL unless it is a C string", () => {
    expect(packed(string(), "a\0b")).toBe("610062");
    for (const [text, index] of [
      ["\0", 0],
      ["ab\0", 2],
    ] as const) {
      expect(thrownBy(() => writeBytes("be", (w) => w.u8(1).cstring(text)))).toEqual(
        writerError("ERR_VALUE", `at byte 1: a C string cannot hold a NUL, at index ${index}`),
      );
    }
  });

  it.each<[Encoding, unknown, string]>([
    ["utf8", "a\ud800", "utf8 cannot hold the lone surrogate U+D800, at index 1"],
    ["utf8", "\udfffa", "the lone surrogate U+DFFF, at index 0"],
    ["utf8", "😀\udc00\ud800", "the lone surrogate U+DC00, at index 2"],
    ["utf8", "x".repeat(99) + "\udbffx", "the lone surrogate U+DBFF, at index 99"],
    ["ascii", "\x80", "ascii cannot hold U+0080, at index 0"],
    ["ascii", "a😀", "ascii cannot hold U+1F600, at index 1"],
    ["latin1", "\xff\u0100", "latin1 cannot hold U+0100, at index 1"],
    ["utf8", 12, "expected a string, got 12"],
    ["utf16", ["a"], "expected a string, got an Array"],
    ["ascii", undefined, "expected a string, got undefined"],
  ])("in %s, %j is refused", (encoding, text, message) => {
    const error = writerError("ERR_VALUE", message);
    expect(thrownBy(() => writeBytes("be", (w) => w.u8(1).string(wrong(text), encoding)))).toEqual(
      error,
    );
    expect(refusal(cstring(encoding), text)).toEqual(error);
    expect(refusal(fixedString(200, { encoding }), text)).toEqual(error);
  });

  it("has four encodings", () => {
    const encoding = wrong("utf-8");
    for (const make of [
      () => string(encoding),
      () => cstring(encoding),
      () => fixedString(1, { encoding }),
    ]) {
      expect(thrownBy(make)).toEqual(
        writerError("ERR_VALUE", 'is "utf8", "ascii", "latin1" or "utf16", got "utf-8"'),
      );
    }
  });
});

describe("fixedString", () => {
  it("pads to its size", () => {
    expect(packed(fixedString(4), "")).toBe("00000000");
    expect(packed(fixedString(4), "é")).toBe("c3a90000");
    expect(packed(fixedString(4), "abcd")).toBe("61626364");
    expect(packed(fixedString(4, { pad: 0x20, encoding: "latin1" }), "é")).toBe("e9202020");
    expect(packed(fixedString(4, { encoding: "utf16" }), "é", "le")).toBe("e9000000");
  });

  it("counts bytes, and never cuts", () => {
    expect(refusal(fixedString(4), "abcé")).toEqual(
      writerError("ERR_VALUE", 'fixedString(4) holds up to 4 bytes, not 5, got "abcé"'),
    );
  });

  it("shows only the start of a long text in an error", () => {
    expect(refusal(fixedString(4), "a".repeat(40))).toEqual(
      writerError("ERR_VALUE", /got "a{40}"$/),
    );
    expect(refusal(fixedString(4), "a".repeat(41))).toEqual(
      writerError("ERR_VALUE", /got "a{40}…"$/),
    );
  });

  it("checks its arguments", () => {
    expect(thrownBy(() => fixedString(-1))).toEqual(
      writerError("ERR_VALUE", /byteLength .* got -1/),
    );
    expect(thrownBy(() => fixedString(1, { pad: wrong(" ") }))).toEqual(
      writerError("ERR_VALUE", 'pad must be an integer from 0 to 255, got " "'),
    );
  });
});

describe("fixedBytes", () => {
  it("takes bytes of any kind, and has no byte order", () => {
    const bytes = Uint8Array.of(1, 2);
    for (const value of [bytes, [1, 2], bytes.buffer, new DataView(bytes.buffer)]) {
      expect(packed(fixedBytes(2), value, "le")).toBe("0102");
    }
  });

  it.each([
    [[1], "fixedBytes(2) takes exactly 2 bytes, got 1"],
    [[1, 2, 3], "fixedBytes(2) takes exactly 2 bytes, got 3"],
    [[1, -1], "a byte must be an integer from 0 to 255, got -1"],
    ["ab", 'an ArrayBuffer or numbers, got "ab"'],
    [Uint16Array.of(1), "use typedArray"],
  ])("refuses %p", (value, message) => {
    expect(refusal(fixedBytes(2), value)).toEqual(writerError("ERR_VALUE", message));
  });

  it("stays inside the view that it is given", () => {
    const bytes = new Uint8Array(4);
    const view = new DataView(bytes.buffer, 1, 2);
    for (const offset of [-1, 1]) {
      expect(() => fixedBytes(2).encode(view, offset, [9, 9], true)).toThrow("outside the bounds");
    }
    fixedBytes(2).encode(view, 0, [1, 2], true);
    expect(hex(bytes)).toBe("00010200");
  });
});
