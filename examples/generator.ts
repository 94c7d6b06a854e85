// The command of an example that makes a file from nothing.
import { mkdir } from "node:fs/promises";
import { dirname } from "node:path";
import { failAs, runCommand, UsageError } from "./command";
import { printable } from "./messages";
import { isSameFile } from "./output";

/** What such an example says of itself. */
export interface Generator {
  readonly name: string;
  /** A sentence or two for --help. */
  readonly about: string;
  /** It lies in `out/`. */
  readonly defaultPath: string;
  /** A number that may follow the path, such as a length. */
  readonly amount?: { readonly name: string; readonly pattern: RegExp };
}

/** Runs `NAME [OUT [AMOUNT]]`. `write` passes its options on to `writeFile`. */
export function runGenerator(
  { name, about, defaultPath, amount }: Generator,
  write: (path: string, options: { signal: AbortSignal }, amount?: number) => Promise<unknown>,
): Promise<void> {
  const usage = `npx tsx examples/${name}/main.mts [OUT${amount ? ` [${amount.name}]` : ""}]

${about}
OUT is by default ${defaultPath}. A file that is there is replaced.`;

  return runCommand(
    { name, usage, argumentCount: [0, amount ? 2 : 1] },
    async ({ args, signal }) => {
      const [path = defaultPath, number] = args;
      if (number !== undefined && !amount?.pattern.test(number)) {
        throw new UsageError(`${amount?.name} cannot be ${number}`);
      }
      await mkdir(dirname(path), { recursive: true })
        .then(() => write(path, { signal }, number === undefined ? undefined : Number(number)))
        .catch(failAs(`cannot write ${path}`));
      // After an output to /dev/stdout, this line would become part of it.
      if (!isSameFile(path, process.stdout.fd)) console.log(`Wrote ${printable(path)}`);
    },
  );
}
