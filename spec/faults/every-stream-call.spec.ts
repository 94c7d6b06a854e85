import { getEventListeners } from "node:events";
import { Writable } from "node:stream";
import { toReadableStream, type Writer, writeStream } from "backpatch";
import { hex } from "../support/expect";
import { nextTurn } from "../support/sinks";
import { atEveryCall, type Fault, outcomeOf } from "./injection";
import { type Program, programs } from "./programs";
import { answering } from "./stream-answers";

const outcomeAfter = (fault: Fault) =>
  fault.failed.length > 0 ? { error: fault.error } : "resolved";

/** The program, with faults in the build, in `onProgress` and by a signal. */
function withFaults({ build }: Program, fault: Fault) {
  const controller = new AbortController();
  const pass = (name: string) => fault.failed.length === 0 && fault.pass(name);
  function onProgress() {
    pass("onProgress");
    try {
      pass("signal");
    } catch (error) {
      controller.abort(error);
    }
  }
  return {
    options: { pageSize: 16, signal: controller.signal, onProgress },
    async build(w: Writer<"be">) {
      pass("before the build");
      await build(w);
      await nextTurn();
      pass("after the build");
    },
  };
}

function expectPrefix(chunks: Uint8Array[], { expected }: Program, fault: Fault) {
  const written = hex(Buffer.concat(chunks));
  expect(written).toBe(expected.slice(0, fault.failed.length > 0 ? written.length : undefined));
}

const listenersOf = (stream: Writable) =>
  stream.eventNames().filter((name) => typeof name === "string");

describe.each(programs.filter(({ reads }) => !reads))(
  "a fault at every step of $name",
  (program) => {
    it.each(["at once", "later"])(
      "leaves a Node stream that answers %s to its owner",
      async (when) => {
        await atEveryCall(async (fault) => {
          const chunks: Buffer[] = [];
          const answer = answering(when, (name) => {
            if (fault.failed.length === 0) fault.pass(name);
          });
          const stream = new Writable({
            highWaterMark: 20,
            write: (chunk, _, done) => (chunks.push(chunk), answer("write", done)),
            final: (done) => answer("final", done),
          });
          const { build, options } = withFaults(program, fault);
          const outcome = await outcomeOf(() =>
            writeStream(stream, "be", build, { ...options, destroy: false }),
          );
          expect(outcome).toEqual(outcomeAfter(fault));
          expect([listenersOf(stream), getEventListeners(options.signal, "abort")]).toEqual([
            [],
            [],
          ]);
          expectPrefix(chunks, program, fault);
          if (outcome === "resolved" || ["write", "final"].includes(fault.failed[0])) return;
          expect([stream.destroyed, stream.writableEnded]).toEqual([false, false]);
          await new Promise((resolve) => stream.end("500", resolve));
          expect(String(chunks.at(-1))).toBe("500");
        });
      },
    );

    it("leaves a web stream to its owner, unlocked", async () => {
      await atEveryCall(async (fault) => {
        const chunks: Uint8Array[] = [];
        const pass = (name: string) => void (fault.failed.length === 0 && fault.pass(name));
        const abort = jest.fn();
        const stream = new WritableStream({
          write: (chunk) => nextTurn().then(() => (pass("write"), void chunks.push(chunk))),
          close: async () => pass("close"),
          abort,
        });
        const { build, options } = withFaults(program, fault);
        const outcome = await outcomeOf(() =>
          writeStream(stream, "be", build, { ...options, destroy: false }),
        );
        expect(outcome).toEqual(outcomeAfter(fault));
        expect([stream.locked, abort.mock.calls]).toEqual([false, []]);
        expect(getEventListeners(options.signal, "abort")).toEqual([]);
        expectPrefix(chunks, program, fault);
        if (outcome === "resolved" || ["write", "close"].includes(fault.failed[0])) return;
        await stream.getWriter().write(Buffer.from("500"));
        expect(String(chunks.at(-1))).toBe("500");
      });
    });

    it.each(["eager", "slow"])("never looks like the end to a %s reader", async (pace) => {
      await atEveryCall(async (fault) => {
        const chunks: Uint8Array[] = [];
        const { build, options } = withFaults(program, fault);
        const reader = toReadableStream("be", build, options).getReader();
        const outcome = await outcomeOf(async () => {
          for (;;) {
            if (pace === "slow") await nextTurn().then(nextTurn);
            try {
              if (fault.failed.length === 0) fault.pass("cancel");
            } catch (error) {
              await reader.cancel(error);
              throw error;
            }
            const { value } = await reader.read();
            if (value === undefined) return;
            chunks.push(value);
          }
        });
        expect(outcome).toEqual(outcomeAfter(fault));
        expect(getEventListeners(options.signal, "abort")).toEqual([]);
        expectPrefix(chunks, program, fault);
      });
    });
  },
);

it("does not crash when a write fails after its stream was left to the caller", async () => {
  let answer = (_: Error) => {};
  const controller = new AbortController();
  const stream = new Writable({
    write: (_, __, done) => ((answer = done), setImmediate(() => controller.abort("enough"))),
  });
  const options = { destroy: false, signal: controller.signal };
  await expect(writeStream(stream, "be", (w) => w.u8(1), options)).rejects.toBe("enough");
  expect([stream.destroyed, listenersOf(stream)]).toEqual([false, []]);
  answer(new Error("too late"));
  await nextTurn();
  expect([stream.errored?.message, listenersOf(stream)]).toEqual(["too late", []]);
});
