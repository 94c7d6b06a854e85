import { getEventListeners } from "node:events";
import { Duplex, PassThrough } from "node:stream";
import { ReadableStream, WritableStream } from "node:stream/web";
import { type Transform, u16, type Writer, writeFile } from "backpatch";
import { writerError } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { nextTurn } from "../support/sinks";
import { atEveryCall, type Fault, outcomeOf } from "./injection";

const folder = folderForEachTest();

/** What a transform does when its fault strikes. */
const mishaps = ["fails", "errors its output", "ends its output", "stalls"] as const;
type Mishap = (typeof mishaps)[number];

/** The two sides of a stream, as the script that runs it sees them. */
interface Ends {
  push(chunk: Uint8Array): void;
  end(): void;
  error(error: unknown): void;
}

/** Passes bytes on, and adds 0xee a turn after its input has closed. */
class Script {
  private hasStopped = false;

  constructor(
    private readonly fault: Fault,
    private readonly mishap: Mishap,
    private readonly isSlow: boolean,
    private readonly abort: () => void,
  ) {}

  write(ends: Ends, chunk: Uint8Array): Promise<void> {
    return this.step("write", ends, () => ends.push(chunk));
  }

  close(ends: Ends): Promise<void> {
    const trail = () =>
      this.step("trailer", ends, () => (ends.push(Uint8Array.of(0xee)), ends.end()));
    return this.step("close", ends, () => void nextTurn().then(trail).catch(ends.error));
  }

  stop(): void {
    this.hasStopped = true;
  }

  private async step(name: string, ends: Ends, act: () => void): Promise<void> {
    if (this.isSlow) await nextTurn();
    if (this.hasStopped) return;
    // Nothing tells an output that ends once the input has from one that is complete.
    if (this.mishap === "ends its output" && name !== "write") return act();
    try {
      this.fault.pass(name);
    } catch (error) {
      this.stop();
      if (this.mishap === "fails") throw error;
      if (this.mishap === "errors its output") return ends.error(error);
      if (this.mishap === "ends its output") return ends.end();
      setImmediate(this.abort);
      return new Promise(() => {});
    }
    act();
  }
}

function nodeDuplex(script: Script) {
  const ends: Ends = {
    push: (chunk) => stream.push(chunk),
    end: () => stream.push(null),
    error: (error) => stream.destroy(error as Error),
  };
  const stream: Duplex = new Duplex({
    highWaterMark: 20,
    read() {},
    write: (chunk, _, done) => void script.write(ends, chunk).then(() => done(), done),
    final: (done) => void script.close(ends).then(() => done(), done),
    destroy: (error, done) => (script.stop(), done(error)),
  });
  return { transform: stream, isShut: () => stream.destroyed };
}

function webPair(script: Script) {
  let ends!: Ends;
  let isOutputShut = false;
  let isInputShut = false;
  const readable = new ReadableStream<Uint8Array>({
    start(output) {
      ends = {
        push: (chunk) => output.enqueue(chunk),
        end: () => ((isOutputShut = true), output.close()),
        error: (error) => ((isOutputShut = true), output.error(error)),
      };
    },
    cancel: () => ((isOutputShut = true), script.stop()),
  });
  const shutInput = () => void (isInputShut = true);
  const writable = new WritableStream<Uint8Array>({
    // A stream tells its sink of an abort only after the call in flight, but signals it at once.
    start: (input) =>
      (input as unknown as { signal: AbortSignal }).signal.addEventListener("abort", shutInput),
    write: (chunk) =>
      script.write(ends, chunk).catch((error) => (shutInput(), Promise.reject(error))),
    close: () => (shutInput(), script.close(ends)),
  });
  return { transform: { readable, writable }, isShut: () => isOutputShut && isInputShut };
}

async function body(z: Writer<"be">) {
  await z.fill(0x11, 20).drain();
  z.prefixed(u16, () => z.fill(0x22, 20));
  await z.flush();
  z.u8(0x33);
}

const PASSED = "11".repeat(20) + "0014" + "22".repeat(20) + "33" + "ee";

type Build = (w: Writer<"be">, transform: Transform) => unknown;

const programs: { name: string; expected: string; build: Build }[] = [
  { name: "an empty body", expected: "ee", build: (w, t) => w.through(t, () => {}) },
  {
    name: "a body in a prefix",
    expected: "002c" + PASSED,
    build: (w, t) => w.prefixed(u16, () => w.through(t, body)),
  },
  {
    name: "a body in a section",
    expected: PASSED,
    async build(w, t) {
      const section = w.section();
      await section.through(t, body);
      w.append(section);
    },
  },
  {
    name: "the inner of two transforms",
    expected: PASSED,
    build: (w, t) => w.through(new PassThrough(), (z) => z.through(t, body)),
  },
  {
    name: "the outer of two transforms",
    expected: PASSED,
    build: (w, t) => w.through(t, (z) => z.through(new PassThrough(), body)),
  },
  {
    name: "a body whose errors are ignored",
    expected: PASSED,
    build: (w, t) => outcomeOf(() => w.through(t, (z) => outcomeOf(() => body(z)))),
  },
];

const ENDED_EARLY = "the transform ended its output before its input was complete";

describe.each([
  { kind: "a Node duplex", open: nodeDuplex, isSlow: false },
  { kind: "a slow Node duplex", open: nodeDuplex, isSlow: true },
  { kind: "a web pair", open: webPair, isSlow: false },
  { kind: "a slow web pair", open: webPair, isSlow: true },
])("$kind", ({ open, isSlow }) => {
  describe.each(mishaps)("that %s at any call", (mishap) => {
    it.each(programs)("is shut, and leaves the old file whole: $name", async (program) => {
      await atEveryCall(
        async (fault) => {
          const controller = new AbortController();
          const { signal } = controller;
          const abort = () => controller.abort(fault.error);
          const { transform, isShut } = open(new Script(fault, mishap, isSlow, abort));
          const path = folder.put("out", "old");
          const build = (w: Writer<"be">) => program.build(w, transform as Transform);
          const outcome = await outcomeOf(() =>
            writeFile(path, "be", build, { pageSize: 16, signal }),
          );
          if (fault.failed.length === 0) {
            expect([outcome, folder.hex("out")]).toEqual(["resolved", program.expected]);
          } else {
            const { error } = outcome as { error: unknown };
            if (mishap !== "ends its output") expect(error).toBe(fault.error);
            else expect(error).toEqual(writerError("ERR_SINK", ENDED_EARLY));
            expect(folder.text("out")).toBe("old");
          }
          expect(isShut()).toBe(true);
          expect([folder.list(), getEventListeners(signal, "abort")]).toEqual([["out"], []]);
        },
        ["once"],
      );
    });
  });
});
