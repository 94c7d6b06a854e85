import { spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** `describe` if a shell command succeeds in a new folder; otherwise it skips and says why. */
export function describeIfAble(ability: string, command: string): jest.Describe {
  const cwd = fs.mkdtempSync(join(tmpdir(), "backpatch-spec-"));
  const { status, stderr } = spawnSync("sh", ["-c", command], { cwd, encoding: "utf8" });
  fs.rmSync(cwd, { recursive: true, force: true });
  if (status === 0) return describe;
  process.stderr.write(`Skipping the tests that need to ${ability}: ${stderr.trim()}\n`);
  return describe.skip;
}
