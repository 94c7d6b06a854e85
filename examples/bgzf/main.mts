// npx tsx examples/bgzf/main.mts FILE [OUT.gz]
// Compresses a file as BGZF, by default to FILE.gz, and writes the index OUT.gz.gzi beside that.
import { openInput, writeFile } from "backpatch";
import { writeBgzf, writeGzi } from "./bgzf.js";

const args = process.argv.slice(2);
if (args.length < 1 || args.length > 2 || args.some((arg) => arg.startsWith("-"))) {
  console.error("Usage: npx tsx examples/bgzf/main.mts FILE [OUT.gz]");
  process.exit(2);
}
const [path, out = `${path}.gz`] = args;

// On exit the library removes its temporary file, which death by a signal would leave behind.
process.on("SIGINT", () => process.exit(130));
process.on("SIGTERM", () => process.exit(143));

try {
  await using input = await openInput(path);
  await writeFile(out, "le", async (w) => {
    const blockSizes = await writeBgzf(w, (body) => body.writeFrom(input));
    // Both files are written in full before either replaces an earlier one.
    await w.flush();
    await writeFile(`${out}.gzi`, "le", (index) => writeGzi(index, blockSizes));
  });
  console.log(`Wrote ${out} and ${out}.gzi`);
} catch (error) {
  console.error(`bgzf: ${(error as Error).message}`);
  process.exitCode = 1;
}
