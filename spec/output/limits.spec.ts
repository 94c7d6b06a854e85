import { measure, type Sink, u8, u32, writeBytes, Writer } from "backpatch";
import { hex, thrownBy, writerError } from "../support/expect";
import { outputOfScript } from "../support/script";
import { pipeSink } from "../support/sinks";
import { itIfWhole } from "../support/sweep";

const LAST = 2 ** 53 - 1;
const pastTheEnd = writerError("ERR_LIMIT", "an output ends by position 9007199254740991");

describe("position", () => {
  function nearTheEnd() {
    const calls: (string | number)[] = [];
    const sink: Sink = {
      position: LAST - 20,
      write: (bytes) => calls.push(hex(bytes)),
      seek: (position) => calls.push(position),
    };
    return { calls, w: new Writer(sink, "be", { pageSize: 16 }) };
  }

  it("reaches 2^53 - 1 exactly, patches included", () => {
    const { calls, w } = nearTheEnd();
    w.u64(w.start.plus(w.finalSize)).u64(w.here()).u32(1).finishSync();
    expect(w.position).toBe(LAST);
    expect(calls).toEqual([
      ...[LAST - 20, "0000000000000000001ffffffffffff3", "00000001"],
      ...[LAST - 20, "001fffffffffffff", LAST],
    ]);
  });

  it.each<[string, (w: Writer) => unknown]>([
    ["a number", (w) => w.u32(0)],
    ["text", (w) => w.ascii("abcd")],
    ["bytes", (w) => w.bytes([1, 2, 3, 4])],
    ["a typed array", (w) => w.typedArray(new Uint16Array(2))],
    ["padding", (w) => w.skip(4)],
    ["long padding", (w) => w.skip(LAST)],
    ["a placeholder", (w) => w.writeDeferred(u32)],
    ["a table", (w) => w.writeDeferredTable(u8, 4)],
    ["a section", (w) => w.append(w.section().u32(0))],
  ])("goes no further with %s, and the failure is kept", (_, act) => {
    const { w } = nearTheEnd();
    w.u64(0).u64(0).u8(0);
    expect(thrownBy(() => act(w))).toEqual(pastTheEnd);
    expect(thrownBy(() => w.finishSync())).toEqual(pastTheEnd);
  });

  it("is reached by padding, which costs no memory", () => {
    expect(measure("be", (w) => w.fill(0xff, LAST))).toBe(LAST);
    expect(thrownBy(() => measure("be", (w) => w.fill(0xff, LAST).u8(0)))).toEqual(pastTheEnd);
  });
});

describe("a u32 prefix", () => {
  it("holds a body of 2^32 - 1 bytes, and no more", () => {
    const sizeWith = (length: number) =>
      measure("be", (w) => w.prefixed(u32, () => w.skip(length)));
    expect(sizeWith(2 ** 32 - 1)).toBe(2 ** 32 + 3);
    expect(thrownBy(() => sizeWith(2 ** 32))).toEqual(
      writerError("ERR_VALUE", "at byte 0: u32 holds 0 to 4294967295, got 4294967296"),
    );
  });
});

describe("an output in memory", () => {
  it("is refused past the largest buffer, before any memory is taken", () => {
    const error = writerError(
      "ERR_LIMIT",
      "a buffer holds at most 4294967296 bytes, not 4294967297",
    );
    expect(thrownBy(() => writeBytes("be", (w) => thrownBy(() => w.u8(0).skip(2 ** 32))))).toEqual(
      error,
    );
    expect(thrownBy(() => writeBytes("be", () => {}, { capacity: 2 ** 32 + 1 }))).toEqual(error);
  });
});

describe("the bytes that a stream holds back", () => {
  it("stay under 1 TiB", () => {
    const w = new Writer({ write() {} }, "be");
    w.writeDeferred(u32);
    expect(thrownBy(() => w.skip(2 ** 40))).toEqual(
      writerError("ERR_LIMIT", `at most ${2 ** 40 - 2 ** 16} bytes can wait for a placeholder`),
    );
  });

  it("may lie past 1 TiB", () => {
    const sink = pipeSink(2 ** 41);
    const w = new Writer(sink, "be", { pageSize: 16 });
    w.prefixed(u32, () => w.fill(1, 40));
    w.finishSync();
    expect(sink.received).toBe("00000028" + "01".repeat(40));
  });
});

describe("a table", () => {
  it("has up to 2^31 - 1 entries", () => {
    const build = (w: Writer) => {
      const table = w.writeDeferredTable(u32, 2 ** 31 - 1);
      w.resolve(table.at(2 ** 31 - 2), 1);
      expect([table.at(2 ** 31 - 3).resolved, table.at(2 ** 31 - 2).resolved]).toEqual([
        false,
        true,
      ]);
      expect(w.position).toBe(2 ** 33 - 4);
    };
    expect(thrownBy(() => measure("be", build))).toEqual(
      writerError("ERR_UNRESOLVED", "2147483646 placeholders are still open"),
    );
  });

  it("has no more", () => {
    expect(thrownBy(() => measure("be", (w) => w.writeDeferredTable(u8, 2 ** 31)))).toEqual(
      writerError("ERR_LIMIT", "a table has at most 2147483647 entries, got 2147483648"),
    );
  });
});

describe("the list of open placeholders", () => {
  const listOf = (count: number) => [
    `at byte 0: ${count} placeholders are still open`,
    ...Array.from({ length: 10 }, (_, i) => `  at byte ${i}: a slot (u8) was never resolved`),
  ];

  it.each([
    [10, []],
    [11, ["  and 1 more"]],
  ])("shows the first ten of %i, and counts the rest", (count, rest) => {
    const build = (w: Writer) => Array.from({ length: count }, () => w.writeDeferred(u8));
    const message = [...listOf(count), ...rest].join("\n");
    expect(thrownBy(() => measure("be", build))).toMatchObject({ code: "ERR_UNRESOLVED", message });
  });

  itIfWhole("is as brief for a million", () => {
    // Jest's sandbox would slow this loop several times over.
    const script = `
      import { measure, u8 } from "backpatch";
      try {
        measure("be", (w) => { for (let i = 0; i < 1e6; i++) w.writeDeferred(u8); });
      } catch (error) {
        console.log(error.code + "\\n" + error.message);
      }`;
    const lines = ["ERR_UNRESOLVED", ...listOf(1_000_000), "  and 999990 more"];
    expect(outputOfScript(script).split("\n")).toEqual(lines);
  });
});
