import { createHash } from "node:crypto";
import { getEventListeners } from "node:events";
import { PassThrough, Writable } from "node:stream";
import { fixedBytes, u16, writeFile, writeFileSync, writeStream, writeTo } from "backpatch";
import type { Writer, WriterOptions } from "backpatch";
import { hex, writerError } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { slowSink } from "../support/sinks";
import { watchTempFiles } from "../support/temp-files";
import { atEveryCall, Fault, type Outcome, outcomeOf } from "./injection";
import type { Program } from "./programs";

const folder = folderForEachTest();
const md5 = () => createHash("md5");

/** More than `maxBuffered`, and no two pages of it are alike. */
const BODY = Buffer.from(Array.from({ length: 160 }, (_, i) => i));
const BODY_HEX = hex(BODY);

const sized = (w: Writer<"be">) => w.prefixed(u16, () => w.bytes(BODY));

interface SpillingProgram extends Omit<Program, "reads"> {
  /** Whether it holds bytes back on a pipe, or on any output. Those pass `maxBuffered` in memory. */
  holdsBack?: "on a pipe" | "always";
  /** Whether it may do without the call that has failed. */
  recovers?: boolean;
}

const programs: SpillingProgram[] = [
  {
    name: "a section that is patched on disk",
    awaits: false,
    expected: "00a0" + BODY_HEX,
    build(w) {
      const section = w.section();
      sized(section);
      w.append(section);
    },
  },
  {
    name: "a section that is hashed from disk, in another",
    awaits: false,
    expected: "0102" + BODY_HEX + md5().update(Buffer.of(1, 2)).update(BODY).digest("hex"),
    build(w) {
      const [outer, inner] = [w.section(), w.section()];
      const [word, digest] = [w.deferred(u16), w.deferred(fixedBytes(16))];
      inner.checksum(digest, md5, () => (inner.writePlaceholder(word), inner.bytes(BODY)));
      outer.append(inner).writePlaceholder(digest);
      w.resolve(word, 0x0102);
      w.append(outer);
    },
  },
  {
    name: "a section that is read back and finished on its own",
    awaits: false,
    expected: "0001" + "9e9f",
    build(w) {
      const section = w.section().bytes(BODY);
      w.bytes(section.deriveSync({ start: 0, end: 2 }, (reader) => reader.bytes()));
      w.bytes(section.toBytes().subarray(-2));
    },
  },
  {
    name: "a section in a room",
    awaits: false,
    holdsBack: "on a pipe",
    expected: BODY_HEX + "ffff" + "01",
    build(w) {
      const room = w.writeDeferredSection(162, { fill: 0xff });
      w.u8(1).resolve(room, w.section().bytes(BODY));
    },
  },
  {
    name: "a section that is held back inside a transform",
    awaits: true,
    holdsBack: "always",
    expected: "00a0" + BODY_HEX,
    build: (w) =>
      w.through(new PassThrough(), (z) => z.prefixed(u16, () => z.append(z.section().bytes(BODY)))),
  },
  {
    name: "a program that ignores every error",
    awaits: false,
    expected: "00a0" + BODY_HEX + BODY_HEX,
    build(w) {
      const [first, second] = [w.section(), w.section()];
      const size = first.writeDeferred(u16);
      for (const step of [
        () => first.bytes(BODY),
        () => second.bytes(BODY),
        () => w.resolve(size, 160),
        () => w.append(first),
        () => w.append(second),
      ]) {
        try {
          step();
        } catch {
          // The output must fail all the same.
        }
      }
    },
  },
  {
    name: "a program that drops a section, failed or not",
    awaits: false,
    recovers: true,
    expected: BODY_HEX,
    build(w) {
      const [kept, dropped] = [w.section().bytes(BODY), w.section()];
      try {
        dropped.bytes(BODY);
      } catch {
        // It was moving the other section's bytes to disk, which must still be whole.
      }
      void dropped.abort();
      w.append(kept);
    },
  },
];

interface Way {
  way: string;
  awaits: boolean;
  isPipe: boolean;
  /** Gives a call that writes the output, and one that tells what is there afterwards. */
  open(build: Program["build"], options: WriterOptions): [() => unknown, () => string];
}

const byPath =
  (write: typeof writeFile | typeof writeFileSync): Way["open"] =>
  (build, options) => {
    const path = folder.put("out", "old");
    return [() => write(path, "be", build, options), () => folder.hex("out")];
  };

const ways: Way[] = [
  { way: "writeFile", awaits: true, isPipe: false, open: byPath(writeFile) },
  { way: "writeFileSync", awaits: false, isPipe: false, open: byPath(writeFileSync) },
  {
    way: "a slow sink",
    awaits: true,
    isPipe: false,
    open(build, options) {
      const sink = slowSink();
      return [() => writeTo(sink, "be", build, options), () => hex(sink.buffer.bytes)];
    },
  },
  {
    way: "a stream",
    awaits: true,
    isPipe: true,
    open(build, options) {
      const chunks: Buffer[] = [];
      const stream = new Writable({
        highWaterMark: 20,
        write: (chunk, _, done) => void (chunks.push(chunk), setImmediate(done)),
      });
      return [() => writeStream(stream, "be", build, options), () => hex(Buffer.concat(chunks))];
    },
  },
];

/** Checks what holds after any run, and tells whether the call succeeded. */
async function trial(way: Way, program: SpillingProgram, fault: Fault, tempDir?: string) {
  const { signal } = new AbortController();
  const exitListeners = process.listenerCount("exit");
  const [write, result] = way.open(program.build, {
    pageSize: 16,
    maxBuffered: 128,
    signal,
    tempDir,
  });
  let outcome!: Outcome;
  const misuse = await watchTempFiles(
    (name) => fault.pass(name),
    async () => (outcome = await outcomeOf(write)),
  );
  expect(misuse).toEqual([]);
  expect(getEventListeners(signal, "abort")).toEqual([]);
  expect(process.listenerCount("exit")).toBe(exitListeners);
  expect(folder.list().filter((name) => name !== "out")).toEqual([]);
  if (outcome === "resolved") expect(result()).toBe(program.expected);
  else {
    if (tempDir !== undefined) expect(outcome.error).toBe(fault.error);
    else expect(outcome.error).toEqual(writerError("ERR_LIMIT", "more than maxBuffered"));
    if (way.isPipe) expect(result()).toBe(program.expected.slice(0, result().length));
    if (folder.list().length > 0) expect(folder.text("out")).toBe("old");
  }
  return outcome === "resolved";
}

describe.each(ways)("$way, with a fault at every call to the temporary file", (way) => {
  describe.each(programs.filter(({ awaits }) => way.awaits || !awaits))("of $name", (program) => {
    it("gives the right bytes or that error", async () => {
      const calls = await atEveryCall(async (fault) => {
        const done = await trial(way, program, fault, folder.path());
        if (!program.recovers) expect(done).toBe(fault.failed.length === 0);
      });
      expect([...new Set(calls)]).toEqual(["open", "write", "read", "close"]);
    });

    it("without tempDir, keeps sections in memory if no file can be opened", async () => {
      const fault = new Fault(0, "for good");
      const needsFile = program.holdsBack === "always" || (way.isPipe && !!program.holdsBack);
      expect(await trial(way, program, fault)).toBe(!needsFile);
      expect([...new Set(fault.calls)]).toEqual(["open"]);
    });
  });
});
