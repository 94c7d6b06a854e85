// Runs each case in an empty working folder, and reports to the file that the first argument names.
import assert from "node:assert/strict";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { inspect } from "node:util";
import { cases as writeCases, roles } from "./cases";
import { checkpointCases, checkpointRoles } from "./checkpoint-cases";
import { editCases, editRoles } from "./edit-cases";
import { inputCases } from "./input-cases";

const cases = new Map([...writeCases, ...inputCases, ...editCases, ...checkpointCases]);

async function runCases(report: string): Promise<void> {
  const say = (line: string) => fs.appendFileSync(report, `${line}\n`);
  assert.equal(process.platform, "win32");
  const root = fs.mkdtempSync(join(tmpdir(), "backpatch-spec-"));
  let failures = 0;
  for (const [name, body] of cases) {
    process.chdir(fs.mkdtempSync(join(root, "case-")));
    process.env.TEMP = process.cwd();
    try {
      await body();
      say(`ok      ${name}`);
    } catch (error) {
      failures++;
      say(`FAILED  ${name}\n${inspect(error)}`);
    }
  }
  say(failures > 0 ? `${failures} of ${cases.size} failed.` : `All ${cases.size} passed.`);
  process.exit(failures > 0 ? 1 : 0);
}

const argument = process.argv[2];
void ({ ...roles, ...editRoles, ...checkpointRoles }[argument]?.() ?? runCases(resolve(argument)));
