import { mkdirSync, writeFileSync } from "node:fs";
import { writeBytes } from "backpatch";
import { hexdump, Layout, renderHtml } from "backpatch/inspect";
import { runCommand } from "../command.js";
import { writeElf } from "../elf/elf.js";

const usage = `npx tsx examples/inspect/main.mts

Shows the ELF example three ways: as a table, as a hex dump and as the page out/elf.html.`;

await runCommand({ name: "inspect", usage, argumentCount: [0, 0] }, () => {
  const layout = new Layout();
  const bytes = writeBytes("le", (w) => writeElf(w), { layout });

  const color = process.stdout.isTTY && process.stdout.hasColors();
  console.log(`${layout.toString()}\n\n${hexdump(bytes, layout, { color })}\n`);

  mkdirSync("out", { recursive: true });
  writeFileSync("out/elf.html", renderHtml(bytes, layout));
  console.log("Wrote out/elf.html. Open it in a browser.");
});
