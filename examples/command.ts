// The command line of every example: arguments, --help, Ctrl-C, errors and the exit code.
import { constants } from "node:os";
import { parseArgs } from "node:util";
import { describeError, printable } from "./messages";

/** Ctrl-C, `kill`, and the closing of the terminal. */
export const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** What a command takes. */
export interface Command<Option extends string> {
  readonly name: string;
  /** The text of --help, after "Usage: ". */
  readonly usage: string;
  /** The least and the most arguments, besides options. */
  readonly argumentCount: readonly [number, number];
  /** A `"string"` option takes a value, and a `"boolean"` one does not. */
  readonly options?: Record<Option, "boolean" | "string">;
  /** Whether an argument may be `-`. Otherwise that is refused, since nobody means a file by it. */
  readonly takesDash?: boolean;
}

/** How a command was called. */
export interface Call<Option extends string> {
  readonly args: string[];
  /** The options that were given. One without a value has `""`. */
  readonly options: ReadonlyMap<Option, string>;
  /** Aborts at one of the {@link STOP_SIGNALS}, so that an unfinished output is cleaned up. */
  readonly signal: AbortSignal;
}

/** A mistake on the command line. */
export class UsageError extends Error {}

/** The reason of a call's signal. */
class Interruption {
  constructor(readonly exitCode: number) {}
}

/** Calls `run`. A failure becomes one line on stderr and exit code 1, or 2 for a `UsageError`. */
export async function runCommand<Option extends string = never>(
  command: Command<Option>,
  run: (call: Call<Option>) => Promise<void> | void,
): Promise<void> {
  function fail(exitCode: number, message: string): void {
    console.error(`${command.name}: ${printable(message)}`);
    process.exitCode = exitCode;
  }

  const signal = listenForStop();
  // A reader of the messages that leaves early, as `head` does, is no reason to crash.
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});
  try {
    const parsed = parse(command);
    if (parsed === "help") return console.log(`Usage: ${command.usage}`);
    if (parsed.args.length < command.argumentCount[0]) {
      process.exitCode = 2;
      return console.error(`Usage: ${command.usage}`);
    }
    await run({ ...parsed, signal });
  } catch (error) {
    if (error instanceof Interruption) fail(error.exitCode, "interrupted");
    else if (error instanceof UsageError) fail(2, `${error.message} (see --help)`);
    else fail(1, (error as Error).message);
  }
}

/** For `catch`: throws the error again as "SUBJECT: what went wrong". */
export function failAs(subject: string): (cause: unknown) => never {
  return (cause) => {
    if (cause instanceof Interruption) throw cause;
    throw new Error(`${subject}: ${describeError(cause)}`, { cause });
  };
}

/**
 * Ctrl-C can arrive twice at once, from the terminal and again through npm. One that comes a second
 * later kills the process, which may be stuck, as on a pipe that nobody reads.
 */
function listenForStop(): AbortSignal {
  const stop = new AbortController();
  function onSignal(name: NodeJS.Signals): void {
    stop.abort(new Interruption(128 + constants.signals[name]));
    setTimeout(() => process.off(name, onSignal), 1000).unref();
  }
  for (const name of STOP_SIGNALS) process.on(name, onSignal);
  return stop.signal;
}

function parse<Option extends string>(
  command: Command<Option>,
): Omit<Call<Option>, "signal"> | "help" {
  const types = new Map(Object.entries<"boolean" | "string">(command.options ?? {}));
  // Not strict, since Node's own messages run to several lines.
  const { values, positionals, tokens } = parseArgs({
    options: Object.fromEntries([...types].map(([name, type]) => [name, { type }])),
    strict: false,
    tokens: true,
  });
  if ("help" in values || tokens.some((token) => "rawName" in token && token.rawName === "-h")) {
    return "help";
  }

  const options = new Map<Option, string>();
  for (const { name, rawName, value } of tokens.filter((token) => token.kind === "option")) {
    if (!types.has(name)) throw new UsageError(`unknown option ${rawName}`);
    if (types.get(name) === "boolean" && value !== undefined) {
      throw new UsageError(`${rawName} takes no value`);
    }
    options.set(name as Option, value ?? "");
  }
  const extra = positionals.at(command.argumentCount[1]);
  if (extra !== undefined) throw new UsageError(`unexpected argument ${extra}`);
  if (positionals.includes("")) throw new UsageError("a path is empty");
  if (positionals.includes("-") && !command.takesDash) {
    throw new UsageError("- is not taken for stdin or stdout: name a file");
  }
  return { args: positionals, options };
}
