import { outputOfScript } from "../support/script";

describe.each([
  ["Node", `import "backpatch";`],
  ["a host with immediates", ""],
  ["a host with a MessageChannel", "delete globalThis.setImmediate;"],
  ["a host with only timers", "delete globalThis.setImmediate; delete globalThis.MessageChannel;"],
  [
    "a host whose immediates and channels throw",
    `globalThis.setImmediate = globalThis.MessageChannel = function () { throw new Error("no"); };`,
  ],
])("yieldToEventLoop on %s", (_, setup) => {
  const outputOf = (body: string) =>
    outputOfScript(`${setup}
      import { yieldToEventLoop } from "./lib/base/event-loop";
      (async () => { ${body} })();`);

  it("lets timers and I/O run, and then lets the process end", () => {
    const body = `
      let pending = 2;
      setTimeout(() => pending--, 5);
      require("node:fs").stat(".", () => pending--);
      for (let turns = 0; pending > 0 && turns < 1e6; turns++) await yieldToEventLoop();
      console.log(String(pending));`;
    expect(outputOf(body)).toBe("0");
  });

  it("ends under fake timers", () => {
    const body = `
      const fake = Object.assign(() => ({}), { clock: {} });
      for (const host of [globalThis, require("node:timers"), require("node:timers/promises")]) {
        host.setTimeout = host.setImmediate = host.clearImmediate = fake;
      }
      await yieldToEventLoop();
      console.log("ended");`;
    expect(outputOf(body)).toBe("ended");
  });
});

it.each([`import "backpatch";`, ""])(
  "ends under the mock timers of node:test after %p",
  (setup) => {
    const script = `${setup}
    import { yieldToEventLoop } from "./lib/base/event-loop";
    require("node:test").mock.timers.enable();
    yieldToEventLoop().then(() => console.log("ended"));`;
    expect(outputOfScript(script, ["--no-warnings"])).toBe("ended");
  },
);
