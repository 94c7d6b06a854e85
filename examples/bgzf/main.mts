import { statSync } from "node:fs";
import { openInput, writeFile, type Writer } from "backpatch";
import { failAs, runCommand } from "../command.js";
import { printable } from "../messages.js";
import { isPrivate, isSameFile, PRIVATE_MODE, refuseToOverwrite, statOf } from "../output.js";
import { writeBgzf, writeGzi } from "./bgzf.js";

const usage = `npx tsx examples/bgzf/main.mts [--force] FILE [OUT.gz]

Compresses FILE as BGZF, by default to FILE.gz, and writes the index OUT.gz.gzi beside that.
An OUT.gz that you name is replaced, with its index. It takes --force to replace FILE.gz, or an
index beside which there is no OUT.gz.`;

await runCommand(
  { name: "bgzf", usage, argumentCount: [1, 2], options: { force: "boolean" } },
  async ({ args: [path, named], options, signal }) => {
    await using input = await openInput(path);
    const out = named ?? `${path}.gz`;
    const indexPath = `${out}.gzi`;
    for (const target of [out, indexPath]) {
      if (isSameFile(target, path)) throw new Error(`${target} is the input itself`);
      if (statOf(target)?.isFile() === false || isSameFile(target, process.stdout.fd)) {
        throw new Error(`${target} is not a regular file, or is stdout`);
      }
    }
    if (!options.has("force")) {
      if (named === undefined) refuseToOverwrite(out);
      if (statOf(out) === undefined) refuseToOverwrite(indexPath);
    }

    const mode = isPrivate(statSync(path)) ? PRIVATE_MODE : undefined;
    const stop = new AbortController();
    signal.throwIfAborted();
    signal.onabort = () => stop.abort(signal.reason);
    async function build(w: Writer<"le">): Promise<void> {
      const blockSizes = await writeBgzf(w, (body) => body.writeFrom(input));
      // Both files are written in full before either replaces an earlier one.
      await w.flush();
      signal.onabort = null; // An abort from here on could leave the new index with an earlier file.
      await writeFile(indexPath, "le", (index) => writeGzi(index, blockSizes), { mode });
    }
    await writeFile(out, "le", build, { mode, signal: stop.signal }).catch(
      failAs(`cannot write ${out}`),
    );
    console.log(printable(`Wrote ${out} and ${indexPath}`));
  },
);
