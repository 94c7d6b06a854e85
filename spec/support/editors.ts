// Starts editor.ts in other processes and threads. It needs no Jest, since it also runs under Wine.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import * as fs from "node:fs";
import { createInterface } from "node:readline";
import type { Readable, Writable } from "node:stream";
import { Worker } from "node:worker_threads";
import type { Job } from "./editor";

export interface Editor {
  /** The next line that it prints. */
  next(): Promise<string | undefined>;
  /** Ends its wait. */
  go(): void;
  kill(): Promise<unknown>;
  ended: Promise<unknown>;
}

export type StartEditor = (job: Job | Job[]) => Editor;

const running = new Set<Editor>();

function editorOf(input: Writable, output: Readable, ended: Promise<unknown>, stop: () => unknown) {
  const lines = createInterface(output)[Symbol.asyncIterator]();
  const editor: Editor = {
    next: async () => (await lines.next()).value,
    go: () => void input.end(),
    kill: () => (stop(), ended),
    ended: ended.then(() => running.delete(editor)),
  };
  running.add(editor);
  return editor;
}

export const killEditors = () => Promise.all([...running].map((editor) => editor.kill()));

/** `command` ends with a script that passes its last argument to `runEditor`. */
export function inProcess(...[program, ...args]: string[]): StartEditor {
  return (job) => {
    const child = spawn(program, [...args, JSON.stringify(job)], { stdio: "pipe" });
    child.stderr.on("data", (data) => process.stderr.write(data));
    const ended = new Promise((resolve) => child.on("exit", resolve));
    return editorOf(child.stdin, child.stdout, ended, () => child.kill("SIGKILL"));
  };
}

export function inThread(script: string, ...args: string[]): StartEditor {
  return (job) => {
    const argv = [...args, JSON.stringify(job)];
    const worker = new Worker(script, { argv, stdin: true, stdout: true });
    const ended = new Promise((resolve) => worker.on("exit", resolve));
    return editorOf(worker.stdin!, worker.stdout, ended, () => worker.terminate());
  };
}

/** Gives an editor that is in the middle of its edit. */
export async function holding(start: StartEditor, job: Omit<Job, "does">) {
  const editor = start({ does: "hold", ...job });
  assert.equal(await editor.next(), "ready");
  return editor;
}

/** Lets an editor go on, and gives its outcome. */
export async function outcomeOf(editor: Editor) {
  editor.go();
  const outcome = await editor.next();
  await editor.ended;
  return outcome;
}

/** Lets editors begin at one moment, and checks that all succeed and that they have met. */
export async function race(editors: Editor[], jobsEach = 1) {
  const turns = editors.flatMap((editor) => Array<Editor>(jobsEach).fill(editor));
  for (const editor of turns) assert.equal(await editor.next(), "ready");
  for (const editor of editors) editor.go();
  const outcomes = [];
  for (const editor of turns) outcomes.push(await editor.next());
  await Promise.all(editors.map((editor) => editor.ended));
  for (const outcome of outcomes) assert.match(`${outcome}`, /^done/);
  assert.ok(outcomes.includes("done after conflicts"), "the edits never met");
}

export const EMPTY_LIST = Buffer.alloc(4);

/** A list's count, and the serial numbers of its records under their ids. */
export function readList(path: string) {
  const bytes = fs.readFileSync(path);
  const serials: Record<number, number[]> = {};
  for (let at = 4; at < bytes.length; at += 4)
    (serials[bytes.readUInt16BE(at)] ??= []).push(bytes.readUInt16BE(at + 2));
  return { count: bytes.readUInt32BE(), serials };
}

/** What `readList` gives once editors 0, 1 and so on have each appended `count` records. */
export function fullList(editorCount: number, count: number) {
  const all = Array.from({ length: count }, (_, serial) => serial);
  return { count: editorCount * count, serials: { ...Array(editorCount).fill(all) } };
}
