import { mkdirSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { Layout } from "backpatch/inspect";
import { type Call, failAs, runCommand, UsageError } from "../command";
import { counted, printable } from "../messages";
import { isSameFile } from "../output";
import { archive, type ArchiveOptions } from "./archive";
import { ProgressBar } from "./progress";
import { checkReplaceable } from "./replaceable";

const usage = `npm start -- [--store] [--update | --add | --force] [--jobs N] [FOLDER [OUT.zip]]

Archives the content of FOLDER, and prints the size of each section of the archive.

  FOLDER      by default the project's lib
  OUT.zip     by default the project's out/FOLDER.zip; - for stdout
  --store     leave files as they are, and do not deflate them
  --update    take the deflated bytes of unchanged files from the earlier OUT.zip
  --add       add and replace the folder's files in OUT.zip, and keep its other entries
  --force     replace OUT.zip even if it is not a ZIP archive
  --jobs N    deflate on N threads; by default on every core
  -h, --help  show this text

If SOURCE_DATE_EPOCH is set, no time in the archive is later, and all are in UTC.
Links, devices and unreadable files are skipped, each with a line on stderr.
After an unreadable one the rest is written, and the exit code is 1.
--update drops the entries that the folder lacks, and names them there too.
npm prints a banner on stdout, so silence it when the archive goes there:

  npm start --silent -- FOLDER - > OUT.zip`;

const STDOUT = "-";
const OPTIONS = {
  store: "boolean",
  update: "boolean",
  add: "boolean",
  force: "boolean",
  jobs: "string",
} as const;

/** Runs the command. The default paths lie in the folder `project`. */
export function run(project: string): Promise<void> {
  return runCommand(
    { name: "zip", usage, argumentCount: [0, 2], options: OPTIONS, takesDash: true },
    async (call) => perform(...(await interpret(call, project))),
  );
}

async function interpret(
  { args, options, signal }: Call<keyof typeof OPTIONS>,
  project: string,
): Promise<[folder: string, out: string, options: ArchiveOptions]> {
  const jobs = options.has("jobs") ? parseJobs(options.get("jobs")) : undefined;
  const sourceDate = parseSourceDate(process.env.SOURCE_DATE_EPOCH);
  const [store, update, add] = [options.has("store"), options.has("update"), options.has("add")];
  const keeper = add ? "--add" : update ? "--update" : undefined;
  if (update && add)
    throw new UsageError("--update drops the entries that --add keeps: choose one");
  if (keeper && options.has("force")) {
    throw new UsageError(`--force discards the archive that ${keeper} reads: choose one`);
  }

  const [folder = join(project, "lib"), path = defaultOut(folder, project)] = args;
  const out = path === STDOUT || isSameFile(path, process.stdout.fd) ? STDOUT : path;
  if (out === STDOUT) {
    if (keeper) throw new UsageError(`${keeper} needs the path of an archive, not stdout`);
    if (process.stdout.isTTY) throw new UsageError("stdout is a terminal: redirect it");
  } else if (!keeper) {
    await checkReplaceable(out, folder, options.has("force"));
  }
  return [folder, out, { store, update, add, jobs, sourceDate, signal }];
}

function parseJobs(text = ""): number {
  const jobs = Number(text);
  if (/^\d+$/.test(text) && Number.isSafeInteger(jobs) && jobs >= 1) return jobs;
  throw new UsageError(`--jobs takes a whole number from 1 up${text && `, got ${text}`}`);
}

/** See reproducible-builds.org/specs/source-date-epoch. An empty variable counts as unset. */
function parseSourceDate(text = ""): number | undefined {
  if (text === "") return undefined;
  if (/^-?\d+$/.test(text) && Number.isSafeInteger(Number(text))) return Number(text);
  throw new UsageError(
    `SOURCE_DATE_EPOCH must be a whole number of seconds since 1970, got ${text}`,
  );
}

function defaultOut(folder: string, project: string): string {
  const path = join(project, "out", `${basename(resolve(folder)) || "root"}.zip`);
  mkdirSync(dirname(path), { recursive: true });
  return relative(".", path);
}

async function perform(folder: string, out: string, options: ArchiveOptions): Promise<void> {
  const name = out === STDOUT ? "stdout" : printable(out);
  const bar = new ProgressBar(process.stderr);
  const layout = new Layout();
  let [skippedCount, droppedCount] = [0, 0];
  const summary = await archive(folder, out === STDOUT ? process.stdout : out, {
    ...options,
    layout,
    onProgress: (progress) => bar.update(progress),
    onWritten: (byteCount) => bar.showWritten(byteCount),
    onNotice({ skipped, name, reason }) {
      if (skipped) skippedCount++;
      bar.clear();
      console.error(`${skipped ? "skipped" : "warning:"} ${name}: ${reason}`);
    },
    onDrop(name) {
      droppedCount++;
      bar.clear();
      console.error(`dropped ${name}: only the earlier archive had it`);
    },
  })
    .finally(() => bar.clear())
    .catch((error: NodeJS.ErrnoException) => {
      // Errors of reading come worded already, so one straight from the system is the output's.
      throw error.errno === undefined ? error : failAs(`cannot write ${name}`)(error);
    });

  const { entryCount, byteLength, reusedCount, keptCount, unreadableCount, isPrivate } = summary;
  const facts = [counted(entryCount, "entry", "entries"), counted(byteLength, "byte", "bytes")];
  if (reusedCount !== undefined) facts.push(`${reusedCount.toLocaleString("en-US")} reused`);
  if (keptCount !== undefined) facts.push(`${keptCount.toLocaleString("en-US")} kept`);
  if (droppedCount > 0) facts.push(`${droppedCount.toLocaleString("en-US")} dropped`);
  if (skippedCount > 0) facts.push(`${skippedCount} skipped`);
  const access = isPrivate ? "\nOnly you may read it, since it holds something private." : "";
  const report = `${name}: ${facts.join(", ")}${access}\n\n${layout.toString().trimEnd()}`;
  if (out === STDOUT) console.error(report);
  else console.log(report);
  if (unreadableCount) {
    throw new Error(
      `${counted(unreadableCount, "file or folder", "files or folders")} could not be read`,
    );
  }
}
