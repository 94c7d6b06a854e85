// Keeps a slip on the command line, such as a forgotten argument, from costing a file.
import { realpathSync } from "node:fs";
import { join, sep } from "node:path";
import { openInput } from "backpatch";
import { readZip } from "backpatch/zip";
import { statOf } from "../output";

/** Throws if a new archive of `folder` at `path` would replace a file that is not an archive. */
export async function checkReplaceable(
  path: string,
  folder: string,
  isForced: boolean,
): Promise<void> {
  const stats = statOf(path);
  if (!stats?.isFile() || stats.size === 0n) return;
  const isInput =
    statOf(folder) !== undefined &&
    realpathSync.native(path).startsWith(join(realpathSync.native(folder), sep));
  if ((isForced && !isInput) || (await isZip(path).catch(() => false))) return;
  const advice = isInput ? "it is one of the files to archive" : "pass --force to replace it";
  throw new Error(`${path} exists, and is not a ZIP archive: ${advice}`);
}

/** An archive that is cut short counts. A file that only holds one, as a tar file may, does not. */
async function isZip(path: string): Promise<boolean> {
  await using file = await openInput(path);
  const signature = Buffer.from(await file.slice(0, 4).bytes()).toString("latin1");
  return signature === "PK\x03\x04" || (await readZip(file)).end === file.size;
}
