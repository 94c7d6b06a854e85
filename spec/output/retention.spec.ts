import { outputOfScript } from "../support/script";

/** `buffers()` gives the bytes in buffers that are still alive. */
const prelude = `
  import { crc32, Label, u8, u32, writeBytes, writeTo } from "backpatch";
  const MIB = 2 ** 20;
  async function buffers() {
    for (let i = 0; i < 3; i++) (gc(), await new Promise((resolve) => setTimeout(resolve, 1)));
    return process.memoryUsage().arrayBuffers;
  }`;

const outputs = {
  memory: `writeBytes("be", build)`,
  "a sink that seeks": `writeTo({ write() {}, seek() {}, borrowsBytes: true }, "be", build)`,
  "a pipe": `writeTo({ write() {} }, "be", build)`,
};

describe.each(Object.entries(outputs))("after the end of an output to %s", (_, write) => {
  it.each(["finished", "failed"])("that has %s, what the caller keeps holds no pages", (ending) => {
    const script = `${prelude}
      const body = new Uint8Array(3 * MIB), kept = [];
      function build(w) {
        const [slot, table, label] = [w.writeDeferred(u32), w.writeDeferredTable(u8, 1), new Label()];
        const [room, section, sum] = [w.writeDeferredSection(1), w.section(), w.writeDeferred(u32)];
        const range = w.checksum(sum, crc32, () => w.u32(label).bytes(body));
        w.append(section.bytes(body)).mark(label);
        kept.push(range, slot, table, label, room, section, sum, w.here(), w);
        if (${ending === "failed"}) throw "enough";
        w.resolve(slot, 1);
        w.resolve(table.at(0), 1);
        w.resolve(room, w.section());
      }
      async function once() {
        try { await ${write}; } catch (error) { if (error !== "enough") throw error; }
      }
      (async () => {
        await once();
        const before = await buffers();
        for (let i = 0; i < 4; i++) await once();
        console.log(((await buffers()) - before) / 4 / 1024, kept.length);
      })();`;
    const [kibEach, keptCount] = outputOfScript(script, ["--expose-gc"]).split(" ").map(Number);
    expect(keptCount).toBe(5 * 9);
    expect(kibEach).toBeLessThan(16);
  });
});

it("a few small sections that stay open do not hold the memory of those between them", () => {
  const script = `${prelude}
    writeTo({ write() {}, seek() {}, borrowsBytes: true }, "be", async (w) => {
      const [bytes, open] = [new Uint8Array(400), []];
      const before = await buffers();
      for (let i = 0; i < 1000; i++) {
        open.push(w.section().u8(1));
        for (let n = 0; n < 64; n++) w.append(w.section().bytes(bytes));
      }
      console.log(((await buffers()) - before) / MIB);
      for (const section of open) w.append(section);
    });`;
  expect(Number(outputOfScript(script, ["--expose-gc"]))).toBeLessThan(8);
});
