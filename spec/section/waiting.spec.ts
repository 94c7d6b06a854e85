import { Duplex, Readable } from "node:stream";
import { BufferSink, type Section, writeBytes, writeTo, type Writer } from "backpatch";
import { isPending } from "../support/sinks";

const never = () => new Promise<never>(() => {});

type Start = (build: (w: Writer) => Promise<unknown>, signal: AbortSignal) => Promise<unknown>;
type End = (w: Writer, controller: AbortController, reject: (reason: unknown) => void) => unknown;

/** Each starts a wait that nothing of its own ends, and gives the stream that it hands over. */
const waits = Object.entries<(s: Section) => [PromiseLike<unknown>, Readable?]>({
  "writeFrom, for an iterator": (s) => [
    s.writeFrom({ [Symbol.asyncIterator]: () => ({ next: never }) }),
  ],
  "writeFrom, for a stream": (s) => {
    const source = new Readable({ read() {} });
    return [s.writeFrom(source), source];
  },
  "derive, for its callback": (s) => [s.u8(1).derive({ start: 0, end: 1 }, never)],
  "through, for its body": (s) => [s.through((body) => body, never)],
  "through, for a function": (s) => [s.through(never, (z) => z.u8(1))],
  "through, for a stream": (s) => {
    const deaf = new Duplex({ write() {}, read() {} });
    return [s.through(deaf, (z) => z.u8(1)), deaf];
  },
});

describe.each<[string, Start]>([
  ["memory", (build, signal) => writeBytes("be", build, { signal })],
  ["a sink", (build, signal) => writeTo(new BufferSink(), "be", build, { signal })],
])("in an output to %s", (_, start) => {
  describe.each<[string, End]>([
    ["signal", (_, controller) => controller.abort("enough")],
    ["abort", (w) => w.abort("enough")],
    ["failure", (_, __, reject) => reject("enough")],
  ])("the output's %s", (_, end) => {
    describe.each<[string, (w: Writer) => Section]>([
      ["a section", (w) => w.section()],
      ["a section's section", (w) => w.section().section()],
    ])("ends the wait of %s", (_, makeSection) => {
      it.each(waits)("in %s", async (_, wait) => {
        const controller = new AbortController();
        let [waiting, stream, endOutput]: [Promise<unknown>?, Readable?, (() => unknown)?] = [];
        const writing = start(
          (w) =>
            new Promise((_, reject) => {
              const [promise, handedOver] = wait(makeSection(w));
              [waiting, stream] = [Promise.resolve(promise).catch((error) => error), handedOver];
              endOutput = () => end(w, controller, reject);
            }),
          controller.signal,
        );
        expect(await isPending(writing)).toBe(true);
        expect(await isPending(waiting!)).toBe(true);
        endOutput!();
        await expect(writing).rejects.toBe("enough");
        expect(await isPending(waiting!)).toBe(false);
        expect(await waiting).toBe("enough");
        expect(stream?.destroyed).not.toBe(false);
      });
    });
  });
});
