import { mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { Writable } from "node:stream";
import { BufferSink, writeBytes, writeFile, type Writer, writeStream, writeTo } from "backpatch";
import type { Call } from "./call";
import { calls } from "./calls";

function make(w: Writer, chosen: Call[]) {
  for (const { ours, uses } of chosen) {
    w.align(4);
    for (let i = 0; i * uses < 40; i++) ours(w.le, i);
  }
}

// The row for `padTo` counts from position 0, and not every output can be read back at once.
const movable = calls.filter(({ name }) => !name.startsWith("padTo"));
const forwardOnly = movable.filter(({ name }) => !/range|derive/.test(name));

/** Makes every call on every kind of output, so that V8 no longer compiles the library for one use. */
export async function useLibrary(parent: string): Promise<void> {
  const folder = mkdtempSync(join(parent, "backpatch-used-"));
  const discard = () => new Writable({ write: (_, __, done) => done() });
  for (const endian of ["le", "be"] as const) {
    writeBytes(endian, (w) => make(w, movable));
    await writeTo(new BufferSink(), endian, (w) => make(w, forwardOnly));
    await writeStream(discard(), endian, (w) => make(w, forwardOnly));
    await writeFile(join(folder, "output"), endian, (w) => make(w, forwardOnly));
  }
  rmSync(folder, { recursive: true });
}
