import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { writeBytes } from "backpatch";
import type { Endian, Writer } from "backpatch";
import { exampleArguments } from "../support/example-command";
import { hex } from "../support/expect";
import { inFolder, targets } from "../support/sinks";
import { sweepsAreWhole } from "../support/sweep";

const project = join(__dirname, "../..");

/** Runs a program that must succeed with nothing on stderr, and gives its stdout. */
export function outputOf(command: string, args: string[], cwd = project) {
  const { error, status, stdout, stderr } = spawnSync(command, args, {
    cwd,
    encoding: "utf8",
    env: { ...process.env, LC_ALL: "C" },
  });
  expect({ error, status, stdout, stderr }).toMatchObject({
    error: undefined,
    status: 0,
    stderr: "",
  });
  return stdout;
}

/** As `outputOf`, for a program that prints bytes. */
export function binaryOutputOf(command: string, ...args: string[]) {
  const { error, status, stdout, stderr } = spawnSync(command, args, { maxBuffer: 1 << 28 });
  expect({ error, status, stderr: String(stderr) }).toEqual({ status: 0, stderr: "" });
  return stdout;
}

/** Bytes that look random, and are the same for the same `seed`. */
export const noise = (seed: string, outputLength: number) =>
  createHash("shake128", { outputLength }).update(seed).digest();

/** `outputOf`, with a file that holds `bytes` as the last argument. */
export function outputOn(bytes: Uint8Array, command: string, ...args: string[]) {
  return inFolder((folder) => {
    fs.writeFileSync(join(folder, "input"), bytes);
    return outputOf(command, [...args, join(folder, "input")]);
  });
}

/** Runs an example's `main.mts` in `cwd`. */
export function runMain(name: string, cwd: string, ...args: string[]) {
  const tsx = [require.resolve("tsx/cli"), "--tsconfig", join(project, "examples/tsconfig.json")];
  return outputOf(process.execPath, [...exampleArguments(name, tsx), ...args], cwd);
}

/** Tests that `main.mts` writes a file that passes `check`, with and without a path. */
export function itRunsAsACommand(
  name: string,
  defaultPath: string,
  check: (bytes: Buffer, path: string) => unknown,
) {
  const cases = [
    { path: defaultPath, args: [] },
    { path: "new folder/chosen", args: ["new folder/chosen"] },
  ];
  it.each(sweepsAreWhole ? cases : cases.slice(0, 1))(
    "writes $path when run as a command",
    ({ path, args }) =>
      inFolder(async (folder) => {
        expect(runMain(name, folder, ...args)).toBe(`Wrote ${path}\n`);
        await check(fs.readFileSync(join(folder, path)), join(folder, path));
      }),
  );
}

/** Tests that streams, files and every other output get the bytes that memory gets. */
export function itIsTheSameEverywhere<E extends Endian>(
  endian: E,
  build: (w: Writer<E>) => unknown,
  { awaits = false } = {},
) {
  const suitable = targets.filter((target) => target.awaits || !awaits);
  const settings = sweepsAreWhole ? [{}, { pageSize: 16 }, { pageSize: 61 }] : [{ pageSize: 61 }];
  it.each(suitable)("gives the same bytes on $name", async ({ run }) => {
    const expected = hex(await writeBytes(endian, build));
    for (const options of settings) {
      expect(hex(await run(endian, options, (w) => build(w[endian] as Writer<E>)))).toBe(expected);
    }
  });
}
