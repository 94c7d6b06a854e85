import { getEventListeners } from "node:events";
import { BufferSink, Writer } from "backpatch";
import { childProcesses, quietly } from "../support/child-process";
import { thrownBy } from "../support/expect";

const { run } = childProcesses();

describe("eleven outputs with one signal", () => {
  function open() {
    const controller = new AbortController();
    const { signal } = controller;
    const writers = Array.from(
      { length: 11 },
      () => new Writer(new BufferSink(), "be", { signal }),
    );
    return { controller, writers, listeners: () => getEventListeners(signal, "abort") };
  }

  it("cause no warning", async () => {
    const script = `
      const { signal } = new AbortController();
      const { PassThrough } = require("node:stream");
      const build = (w) => w.through(new PassThrough(), (z) => z.u8(1));
      const eleven = (start) => Promise.all(Array.from({ length: 11 }, start));
      await eleven(() => writeBytes("be", build, { signal }));
      await eleven(() => writeStream(new PassThrough().resume(), "be", build, { signal }));
      return "done";`;
    expect(await run(script, { cwd: __dirname })).toMatchObject({ ...quietly, value: "done" });
  });

  it("all fail with its reason, though one has finished before", () => {
    const { controller, writers } = open();
    writers.shift()?.finishSync();
    controller.abort("enough");
    expect(writers.map((w) => thrownBy(() => w.u8(1)))).toEqual(Array(10).fill("enough"));
  });

  it("leave no listener once they have ended", async () => {
    const { writers, listeners } = open();
    await Promise.all(writers.map((w, i) => (i % 2 ? w.finish() : w.abort())));
    expect(listeners()).toEqual([]);
  });
});
