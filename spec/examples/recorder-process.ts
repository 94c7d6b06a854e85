import { type ChildProcess, spawn, type StdioPipe } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { join } from "node:path";
import type { Stream } from "node:stream";
import { text } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import { exampleArguments } from "../support/example-command";

/** The bytes of a second of audio. */
export const SECOND = 192_000;
/** RIFF 12, JUNK 36, fmt 24, LIST 40, and the data chunk's own 8. */
export const HEADER = 120;

const children: ChildProcess[] = [];
afterEach(() => children.splice(0).forEach((child) => child.kill("SIGKILL")));

/** Starts the recorder. `wrapper` is a command that ends by running its arguments. */
export function startRecorder(
  args: string[],
  stdin: StdioPipe | Stream | number = "pipe",
  wrapper: string[] = [],
) {
  const [command, ...rest] = [...wrapper, process.execPath, ...exampleArguments("recorder")];
  const child = spawn(command, [...rest, ...args], {
    cwd: join(__dirname, "../.."),
    stdio: [stdin, "pipe", "pipe"],
  });
  children.push(child);
  child.stdin?.on("error", () => {}); // A recorder that refuses reads nothing.
  const ending = Promise.all([once(child, "close"), text(child.stdout!), text(child.stderr!)]);
  return {
    child,
    /** Resolves once the bytes are in the pipe. */
    send: (bytes: Uint8Array) => new Promise((resolve) => child.stdin!.write(bytes, resolve)),
    outcome: ending.then(([[status], stdout, stderr]) => ({ status, stdout, stderr })),
  };
}

/** Runs the recorder until its input, `audio`, ends. */
export function runRecorder(args: string[], audio: Uint8Array = Buffer.alloc(0)) {
  const { child, outcome } = startRecorder(args);
  child.stdin!.end(audio);
  return outcome;
}

export function headerOf(path: string) {
  const [fd, header] = [fs.openSync(path, "r"), Buffer.alloc(HEADER)];
  fs.readSync(fd, header);
  fs.closeSync(fd);
  return header;
}

export function statedSize(path: string) {
  const header = headerOf(path);
  const size = header.readUInt32LE(HEADER - 4);
  return size === 0xffffffff ? Number(header.readBigUInt64LE(28)) : size;
}

/** Waits until the header states at least `size` bytes of audio. */
export async function untilStated(path: string, size: number) {
  for (let tries = 0; !fs.existsSync(path) || statedSize(path) < size; tries++) {
    if (tries > 6000) throw new Error(`the header never stated ${size} bytes`);
    await setTimeout(5);
  }
}
