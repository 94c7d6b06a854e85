import { u32, writeBytes, type Writer } from "backpatch";
import { thrownBy, writerError } from "../support/expect";

const optional = { optional: true };

describe.each<[string, string, (w: Writer) => unknown]>([
  ["a slot", 'slot "n" (u32)', (w) => w.deferred(u32, { name: "n" })],
  ["a table", "a table", (w) => w.writeDeferredTable(u32, 1, optional)],
  ["an entry", "entry 0 of a table (u32)", (w) => w.writeDeferredTable(u32, 1, optional).at(0)],
  ["a room", "a deferred section", (w) => w.writeDeferredSection(4, optional)],
])("%s", (_, description, make) => {
  const using = (use: (w: Writer, slot: unknown) => unknown) => () =>
    writeBytes("be", (w) => void use(w, make(w)));

  it("can be logged", () => {
    using((_w, slot) => expect(`${slot}`).toBe(`‹${description}›\ufdd0`))();
  });

  it.each<[string, (slot: unknown) => string]>([
    ["a template", (slot) => `/Length ${slot}`],
    ["a sum", (slot) => "/Length " + slot],
    ["JSON", (slot) => JSON.stringify({ slot })],
    ["a list", (slot) => [slot, 0].join(" ")],
  ])("is refused as text in %s", (_, toText) => {
    for (const encoding of [undefined, "ascii", "utf16"] as const) {
      expect(thrownBy(using((w, slot) => w.string(toText(slot), encoding)))).toEqual(
        writerError("ERR_VALUE", "a slot: use its value"),
      );
    }
  });

  it("does not turn into 0 in arithmetic", () => {
    expect(thrownBy(using((w, slot) => w.u32((slot as number) >> 2)))).toEqual(
      writerError("ERR_VALUE", `${description} is no number`),
    );
  });
});
