import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join, resolve } from "node:path";

export const root = resolve(__dirname, "../..");

/** What a command prints. If it fails, or hangs, the error has all of its output. */
export function run(cwd: string, command: string, ...args: string[]) {
  try {
    return execFileSync(command, args, { cwd, encoding: "utf8", stdio: "pipe", timeout: 500_000 });
  } catch (error) {
    const { stdout, stderr } = error as { stdout: string; stderr: string };
    throw new Error(`${command} ${args.join(" ")}\n${stdout}${stderr}`, { cause: error });
  }
}

export const tool = (name: string) => join(root, "node_modules/.bin", name);

/** Builds and packs the working tree into `folder`, and gives the tarball's path. */
export function pack(folder: string) {
  run(root, "npm", "pack", "--pack-destination", folder);
  return join(
    folder,
    fs.readdirSync(folder).find((name) => name.endsWith(".tgz"))!,
  );
}
