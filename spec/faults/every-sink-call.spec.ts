import { getEventListeners } from "node:events";
import { Writable } from "node:stream";
import { type Sink, writeFile, writeStream, writeTo } from "backpatch";
import { hex } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { nextTurn } from "../support/sinks";
import { atEveryCall, type Fault, faultyHandle, outcomeOf } from "./injection";
import { programs } from "./programs";
import { answering } from "./stream-answers";

const folder = folderForEachTest();
const options = { pageSize: 16 };
const writeOnly = programs.filter((program) => !program.reads);

const outcomeAfter = (fault: Fault) =>
  fault.failed.length > 0 ? { error: fault.error } : "resolved";

function faultySink(fault: Fault, seeks: boolean, waits: boolean) {
  const bytes = Buffer.alloc(256);
  const reasons: unknown[] = [];
  let cursor = 0;
  let size = 0;
  function call<T>(name: string, act: () => T) {
    const now = () => (fault.pass(name), act());
    return waits ? nextTurn().then(now) : now();
  }
  const sink: Sink = {
    write: (chunk) =>
      call("write", () => {
        bytes.set(chunk, cursor);
        size = Math.max(size, (cursor += chunk.length));
      }),
    flush: () => call("flush", () => {}),
    finish: () => call("finish", () => {}),
    abort: (reason) => (reasons.push(reason), call("abort", () => {})),
  };
  if (seeks) {
    sink.seek = (position) => call("seek", () => (cursor = position));
    sink.read = (into) =>
      call("read", () => {
        const count = bytes.copy(into, 0, cursor, size);
        cursor += count;
        return count;
      });
  }
  return { sink, reasons, hex: () => hex(bytes.subarray(0, size)) };
}

describe.each([
  { kind: "a sink", seeks: true, waits: false },
  { kind: "an async sink", seeks: true, waits: true },
  { kind: "a write-only sink", seeks: false, waits: false },
  { kind: "an async write-only sink", seeks: false, waits: true },
])("$kind with a fault at every call", ({ seeks, waits }) => {
  it.each(seeks ? programs : writeOnly)(
    "is aborted once and left alone: $name",
    async (program) => {
      await atEveryCall(async (fault) => {
        const { sink, reasons, hex } = faultySink(fault, seeks, waits);
        const { signal } = new AbortController();
        const outcome = await outcomeOf(() =>
          writeTo(sink, "be", program.build, { ...options, signal }),
        );
        expect(outcome).toEqual(outcomeAfter(fault));
        expect(getEventListeners(signal, "abort")).toEqual([]);
        if (outcome === "resolved") {
          expect([hex(), reasons, fault.calls.at(-1)]).toEqual([program.expected, [], "finish"]);
        } else {
          expect(reasons).toEqual([fault.error]);
          expect(fault.calls.slice(-2)).toEqual([fault.failed[0], "abort"]);
        }
      });
    },
  );
});

describe.each([
  { flags: "r+", showsFd: true },
  { flags: "r+", showsFd: false },
  { flags: "a+", showsFd: true },
  { flags: "a+", showsFd: false },
])('a "$flags" handle (fd shown: $showsFd) with a fault at every call', ({ flags, showsFd }) => {
  const appends = flags === "a+";
  const before = Buffer.alloc(8, 0x77);
  const old = appends ? before : Buffer.concat([before, Buffer.alloc(200, 0xff)]);

  it.each(appends ? writeOnly : programs)("keeps what came before: $name", async (program) => {
    const handle = await folder.open((folder.put("out", ""), "out"), flags);
    await atEveryCall(async (fault) => {
      await handle.truncate(0);
      await handle.write(old, 0, old.length, 0);
      const all = { ...options, position: 8, truncate: true };
      const outcome = await outcomeOf(() =>
        writeFile(faultyHandle(handle, fault, showsFd), "be", program.build, all),
      );
      expect(outcome).toEqual(outcomeAfter(fault));
      if (outcome === "resolved") expect(folder.hex("out")).toBe(hex(before) + program.expected);
      else expect(folder.hex("out").slice(0, 16)).toBe(hex(before));
    });
  });
});

describe.each(writeOnly)("a stream with a fault at every call of $name", (program) => {
  it.each(["at once", "later"])("is destroyed, not ended, if Node's fails %s", async (when) => {
    await atEveryCall(async (fault) => {
      const chunks: Buffer[] = [];
      const answer = answering(when, (name) => fault.pass(name));
      const stream = new Writable({
        highWaterMark: 20,
        construct: (done) => answer("construct", done),
        write: (chunk, _, done) => (chunks.push(chunk), answer("write", done)),
        final: (done) => answer("final", done),
      });
      const outcome = await outcomeOf(() => writeStream(stream, "be", program.build, options));
      expect(outcome).toEqual(outcomeAfter(fault));
      expect(stream.writableFinished).toBe(outcome === "resolved");
      expect(stream.destroyed).toBe(true);
      expect(stream.eventNames().filter((name) => typeof name === "string")).toEqual([]);
      const written = hex(Buffer.concat(chunks));
      const length = outcome === "resolved" ? undefined : written.length;
      expect(written).toBe(program.expected.slice(0, length));
    });
  });

  it("is unlocked, and gets no further call, if a web stream fails", async () => {
    await atEveryCall(async (fault) => {
      const chunks: Uint8Array[] = [];
      const stream = new WritableStream({
        start: async () => fault.pass("start"),
        write: async (chunk) => (fault.pass("write"), void chunks.push(chunk)),
        close: async () => fault.pass("close"),
      });
      const outcome = await outcomeOf(() => writeStream(stream, "be", program.build, options));
      expect(outcome).toEqual(outcomeAfter(fault));
      expect(stream.locked).toBe(false);
      expect(fault.calls.at(-1)).toBe(fault.failed[0] ?? "close");
      if (outcome === "resolved") expect(hex(Buffer.concat(chunks))).toBe(program.expected);
    });
  });
});
