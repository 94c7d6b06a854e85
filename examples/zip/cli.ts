import { mkdirSync } from "node:fs";
import { constants } from "node:os";
import { basename, dirname, join, relative, resolve } from "node:path";
import { parseArgs } from "node:util";
import { Layout } from "backpatch/inspect";
import { archive } from "./archive";
import { counted, describeError, printable } from "../messages";
import { ProgressBar } from "./progress";

const USAGE = `Usage: npm start -- [--store] [--update | --add] [--jobs N] [FOLDER [OUT.zip]]

Archives the content of FOLDER, and prints the size of each section of the archive.

  FOLDER      by default the project's lib
  OUT.zip     by default the project's out/FOLDER.zip; - for stdout
  --store     leave files as they are, and do not deflate them
  --update    take the deflated bytes of unchanged files from the earlier OUT.zip
  --add       add and replace the folder's files in OUT.zip, and keep its other entries
  --jobs N    deflate on N threads; by default on every core
  -h, --help  show this text

If SOURCE_DATE_EPOCH is set, no time in the archive is later, and all are in UTC.
Links, devices and unreadable files are skipped, each with a line on stderr.
--update drops the entries that the folder lacks, and names them there too.
npm prints a banner on stdout, so silence it when the archive goes there:

  npm start --silent -- FOLDER - > OUT.zip`;

const STDOUT = "-";

interface Command {
  readonly folder: string;
  readonly out: string;
  readonly store: boolean;
  readonly update: boolean;
  readonly add: boolean;
  readonly jobs: number | undefined;
  readonly sourceDate: number | undefined;
}

/** Runs the command, and gives its exit code. The default paths lie in the folder `project`. */
export async function run(args: string[], project: string): Promise<number> {
  let command: Command | "help";
  try {
    command = parse(args, project);
  } catch (error) {
    console.error(`zip: ${printable(describeError(error))} (see --help)`);
    return 2;
  }
  if (command === "help") {
    console.log(USAGE);
    return 0;
  }

  const stop = new AbortController();
  // Not `once`: Ctrl-C can arrive twice, from the terminal and again through npm.
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, () => stop.abort(name));
  try {
    await perform(command, stop.signal);
    return 0;
  } catch (error) {
    if (stop.signal.aborted) {
      console.error("zip: interrupted");
      return 128 + constants.signals[stop.signal.reason as NodeJS.Signals];
    }
    // Errors of reading come worded already, so one straight from the system is the output's.
    const isOfOutput = (error as NodeJS.ErrnoException).errno !== undefined;
    const context = isOfOutput ? `cannot write ${nameOf(command.out)}: ` : "";
    console.error(`zip: ${context}${describeError(error)}`);
    return 1;
  }
}

function parse(args: string[], project: string): Command | "help" {
  const options = {
    store: { type: "boolean" },
    update: { type: "boolean" },
    add: { type: "boolean" },
    jobs: { type: "string" },
    help: { type: "boolean", short: "h" },
  } as const;
  let jobs: number | undefined;
  const parsed = parseArgs({ args, options, strict: false, tokens: true });
  for (const token of parsed.tokens) {
    if (token.kind !== "option") continue;
    if (!Object.hasOwn(options, token.name)) throw new Error(`unknown option ${token.rawName}`);
    if (token.name === "jobs") jobs = parseJobs(token.value);
    else if (token.value !== undefined) throw new Error(`${token.rawName} takes no value`);
  }
  if (parsed.values.help) return "help";

  const { positionals } = parsed;
  if (positionals.length > 2) throw new Error(`unexpected argument ${positionals[2]}`);
  if (positionals.includes("")) throw new Error("a path is empty");
  const sourceDate = parseSourceDate(process.env.SOURCE_DATE_EPOCH);
  const folder = positionals.at(0) ?? join(project, "lib");
  const out = positionals.at(1) ?? defaultOut(folder, project);
  const isStdout = out === STDOUT || out === "/dev/stdout";
  const [store, update, add] = ["store", "update", "add"].map((name) => name in parsed.values);
  if (update && add) throw new Error("--update drops the entries that --add keeps: choose one");
  if (isStdout && (update || add)) {
    throw new Error(`${add ? "--add" : "--update"} needs the path of an archive, not stdout`);
  }
  if (isStdout && process.stdout.isTTY) throw new Error("stdout is a terminal: redirect it");
  return { folder, out: isStdout ? STDOUT : out, store, update, add, jobs, sourceDate };
}

function parseJobs(text = ""): number {
  const jobs = Number(text);
  if (/^\d+$/.test(text) && Number.isSafeInteger(jobs) && jobs >= 1) return jobs;
  throw new Error(`--jobs takes a whole number from 1 up${text && `, got ${text}`}`);
}

/** See reproducible-builds.org/specs/source-date-epoch. An empty variable counts as unset. */
function parseSourceDate(text = ""): number | undefined {
  if (text === "") return undefined;
  if (/^-?\d+$/.test(text) && Number.isSafeInteger(Number(text))) return Number(text);
  throw new Error(`SOURCE_DATE_EPOCH must be a whole number of seconds since 1970, got ${text}`);
}

function defaultOut(folder: string, project: string): string {
  const path = join(project, "out", `${basename(resolve(folder)) || "root"}.zip`);
  mkdirSync(dirname(path), { recursive: true });
  return relative(".", path);
}

async function perform({ folder, out, ...options }: Command, signal: AbortSignal): Promise<void> {
  const bar = new ProgressBar(process.stderr);
  const layout = new Layout();
  let [skippedCount, droppedCount] = [0, 0];
  const target = out === STDOUT ? process.stdout : out;
  const { entryCount, byteLength, reusedCount, keptCount } = await archive(folder, target, {
    ...options,
    signal,
    layout,
    onProgress: (progress) => bar.update(progress),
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
  }).finally(() => bar.clear());

  const facts = [counted(entryCount, "entry", "entries"), counted(byteLength, "byte", "bytes")];
  if (reusedCount !== undefined) facts.push(`${reusedCount.toLocaleString("en-US")} reused`);
  if (keptCount !== undefined) facts.push(`${keptCount.toLocaleString("en-US")} kept`);
  if (droppedCount > 0) facts.push(`${droppedCount.toLocaleString("en-US")} dropped`);
  if (skippedCount > 0) facts.push(`${skippedCount} skipped`);
  const report = `${nameOf(out)}: ${facts.join(", ")}\n\n${layout.toString().trimEnd()}`;
  if (out === STDOUT) console.error(report);
  else console.log(report);
}

function nameOf(out: string): string {
  return out === STDOUT ? "stdout" : printable(out);
}
