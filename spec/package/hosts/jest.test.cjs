/* eslint-disable @typescript-eslint/no-require-imports */
require("./fake-timers.cjs")({
  fake: () => jest.useFakeTimers(),
  unfake: () => void jest.useRealTimers(),
  load: (name) => (jest.resetModules(), require(name)),
  hasNodeStreams: true,
});

it("leaves no tick or timer waiting on the fake clock", async () => {
  jest.resetModules().useFakeTimers();
  const { u8, writeBytes } = require("backpatch");
  await writeBytes("le", (w) => w.prefixed(u8, async () => w.u8(1)));
  expect(jest.getTimerCount()).toBe(0);
});
