import { createRequire } from "node:module";

const require = createRequire(`${process.cwd()}/`);
const timers = ["setTimeout", "clearTimeout", "setImmediate", "clearImmediate", "Date"];
// This replaces the `nextTick` that Node's own streams need, and Vitest allows it only in threads.
const ticks = process.env.FAKE_TICKS ? ["nextTick", "queueMicrotask"] : [];

require("./fake-timers.cjs")({
  fake: () => vi.useFakeTimers({ toFake: [...timers, ...ticks] }),
  unfake: () => void vi.useRealTimers(),
  load(name) {
    for (const path of Object.keys(require.cache)) {
      if (path.includes("/node_modules/backpatch/")) delete require.cache[path];
    }
    return require(name);
  },
  hasNodeStreams: ticks.length === 0,
});

it("imports the file calls, and the classes that require gives", async () => {
  const { Label, writeFile } = await import("backpatch");
  expect(writeFile).toBeTypeOf("function");
  expect(Label).toBe(require("backpatch").Label);
});
