import { getEventListeners } from "node:events";
import { rmSync } from "node:fs";
import zlib from "node:zlib";
import { editFile, type Input, openInput, u32, writeBytes, writeFile } from "backpatch";
import { type Writer, writeTo } from "backpatch";
import { readZip, writeZip, type ZipContent, type ZipWriter } from "backpatch/zip";
import { folderForEachTest } from "../support/folder";
import { fingerprint, MIB, pattern } from "../support/large-bytes";
import { nextTurn } from "../support/sinks";
import { inTurns } from "../support/sweep";
import { rows, textsIn, zipOf } from "../zip/archives";
import { atEveryCall, Fault, faultyFileSystem, outcomeOf } from "./injection";

const folder = folderForEachTest();
afterEach(() => jest.restoreAllMocks());

const medium = rows(6000);
const large = pattern(2 * MIB + 1);
const { deflateRaw, deflateRawSync } = zlib;

/** How a caller treats the promise of each call. */
const manners: Record<string, (call: Promise<void>) => unknown> = {
  "awaits each call": (call) => call,
  "awaits none": () => {},
  "ignores each failure": (call) => call.catch(() => {}),
};

/** Has each call to zlib pass `fault`. Of two calls in a row, the first answers last. */
function watchZlib(fault: Fault) {
  let runningCount = 0;
  let callCount = 0;
  jest.spyOn(zlib, "deflateRawSync").mockImplementation((bytes, options) => {
    fault.pass("deflateRawSync");
    return deflateRawSync(bytes, options);
  });
  jest.spyOn(zlib, "deflateRaw").mockImplementation((bytes, options, done) => {
    runningCount++;
    const isSlow = callCount++ % 2 === 0;
    deflateRaw(bytes, options, async (_, result) => {
      if (isSlow) await nextTurn().then(nextTurn);
      runningCount--;
      try {
        fault.pass("deflateRaw");
      } catch (error) {
        return done(error as Error, result);
      }
      done(null, result);
    });
  });
  return async () => {
    while (runningCount > 0) await nextTurn();
    await nextTurn();
  };
}

/** An archive with an entry by each way, whose sources and callbacks pass `fault`. */
function program(fault: Fault, manner: string, old: Input, dataDescriptors = false) {
  const open = new Set<object>();
  function source(): ZipContent {
    let count = 0;
    const iterator = {
      async next() {
        fault.pass("next");
        if (count++ < 2) return { value: medium, done: false as const };
        open.delete(iterator);
        return { value: undefined, done: true as const };
      },
      async return() {
        open.delete(iterator);
        return { value: undefined, done: true as const };
      },
    };
    open.add(iterator);
    return { [Symbol.asyncIterator]: () => iterator };
  }
  const callback = (entry: Writer) =>
    entry.prefixed(u32, async () => {
      fault.pass("callback");
      await entry.bytes(large).drain();
      fault.pass("callback");
    });
  async function build(zip: ZipWriter) {
    const { entries } = await readZip(old);
    const calls = [
      () => zip.copy(entries[0]),
      () => zip.add("short", "text"),
      () => zip.add("medium", medium),
      () => zip.add("large", large),
      () => zip.add("stored", "text", { level: 0 }),
      () => zip.add("source", source()),
      () => zip.add("stored source", source(), { level: 0 }),
      () => zip.add("callback", callback),
      () => zip.add("input", old),
      () => zip.copy(entries[1], { name: "renamed" }),
      () => zip.copy(entries[1], { name: "aligned", align: 64 }),
      () => zip.add("content", entries[0].stream()),
      () => zip.addFile("file", __filename, { mtime: 0 }),
      () => zip.add("large stored", large, { level: 0 }),
    ];
    for (const call of calls) await manners[manner](call());
    fault.pass("build");
  }
  return {
    open,
    build: (w: Writer) => writeZip(w, build, { level: 1, concurrency: 2, dataDescriptors }),
  };
}

let oldBytes: Buffer;
beforeAll(async () => {
  oldBytes = await zipOf((zip) => [zip.add("a", medium), zip.add("b", "b")], {
    dataDescriptors: true,
  });
});

async function expectedOf(dataDescriptors: boolean) {
  await using old = await openInput(folder.put("old.zip", oldBytes));
  const bytes = await writeBytes(
    "le",
    program(new Fault(), "awaits none", old, dataDescriptors).build,
  );
  expect(await textsIn(bytes)).toHaveLength(14);
  return fingerprint(bytes);
}

let turn = 0;

describe.each(["fails", "fires the signal"])("an archive of which any one call %s", (mishap) => {
  /** The fault that the calls pass, and the signal that it may fire in the place of failing. */
  function arm(chosen: Fault) {
    const controller = new AbortController();
    if (mishap === "fails") return { fault: chosen, signal: controller.signal };
    const fault = new Fault();
    fault.pass = (name) => {
      if (chosen.calls.push(name) - 1 === chosen.firstIndex) controller.abort(chosen.error);
    };
    return { fault, signal: controller.signal };
  }
  const kinds = mishap === "fails" ? undefined : (["once"] as const);

  it.each(inTurns(Object.keys(manners), turn++))(
    "is whole at a path or not there, if the caller %s",
    async (manner) => {
      const expected = await expectedOf(false);
      const calls = await atEveryCall(async (chosen) => {
        const { fault, signal } = arm(chosen);
        const system = faultyFileSystem(fault);
        const zlibEnded = watchZlib(fault);
        const path = folder.put("out", "old");
        let open = new Set();
        const outcome = await outcomeOf(async () => {
          const old = await openInput(folder.path("old.zip"), { fs: system.fs });
          const zip = program(fault, manner, old);
          open = zip.open;
          await writeFile(path, "le", zip.build, { fs: system.fs, signal }).finally(() =>
            old.close().catch(() => {}),
          );
        });
        await zlibEnded();
        if (outcome === "resolved" || chosen.failed[0] === "folder sync")
          expect(fingerprint(folder.read("out"))).toBe(expected);
        else expect([outcome.error, folder.text("out")]).toEqual([chosen.error, "old"]);
        if (chosen.failed.some((name) => /deflate|next|callback|build|write/.test(name))) {
          expect(outcome).not.toBe("resolved");
        }
        expect([[...open], [...system.open], getEventListeners(signal, "abort")]).toEqual([
          [],
          [],
          [],
        ]);
        const strays = folder.list().filter((name) => name !== "old.zip" && name !== "out");
        if (!chosen.failed.includes("unlink")) expect(strays).toEqual([]);
        for (const name of strays) rmSync(folder.path(name));
      }, kinds);
      expect(calls).toEqual(
        expect.arrayContaining([
          "deflateRaw",
          "deflateRawSync",
          "next",
          "callback",
          "read",
          "write",
        ]),
      );
    },
    300_000,
  );

  it.each(inTurns(Object.keys(manners), turn++))(
    "is whole on a stream or aborts it, if the caller %s",
    async (manner) => {
      const expected = await expectedOf(true);
      await using old = await openInput(folder.path("old.zip"));
      await atEveryCall(async (chosen) => {
        const { fault, signal } = arm(chosen);
        const zlibEnded = watchZlib(fault);
        const chunks: Uint8Array[] = [];
        const ends: string[] = [];
        const sink = {
          write: async (bytes: Uint8Array) => [fault.pass("write"), chunks.push(bytes.slice())],
          finish: () => ends.push("finish"),
          abort: () => ends.push("abort"),
        };
        const { build, open } = program(fault, manner, old, true);
        const outcome = await outcomeOf(() =>
          writeTo(sink, "le", build, { signal, pageSize: 8192 }),
        );
        await zlibEnded();
        // How many writes there are depends on the pace, so the chosen call may never come.
        if (chosen.failed.length > 0 || signal.aborted) {
          expect([outcome, ends]).toEqual([{ error: chosen.error }, ["abort"]]);
        } else {
          expect([outcome, ends, fingerprint(...chunks)]).toEqual([
            "resolved",
            ["finish"],
            expected,
          ]);
        }
        expect([...open]).toEqual([]);
      }, kinds);
    },
    300_000,
  );
});

it("an edit leaves the old archive whole, whichever of the archive's calls fails", async () => {
  const expected = await expectedOf(false);
  await atEveryCall(async (fault) => {
    const zlibEnded = watchZlib(fault);
    const path = folder.put("old.zip", oldBytes);
    const outcome = await outcomeOf(() =>
      editFile(path, "le", (w, old) => program(fault, "awaits each call", old).build(w)),
    );
    await zlibEnded();
    expect([outcome, fingerprint(folder.read("old.zip"))]).toEqual(
      fault.failed.length > 0
        ? [{ error: fault.error }, fingerprint(oldBytes)]
        : ["resolved", expected],
    );
  });
}, 300_000);
