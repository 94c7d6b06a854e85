// npx tsx examples/xlsx/main.mts [OUT.xlsx [ROWS]]
// Writes a spreadsheet of orders: by default a million rows, to out/orders.xlsx.
import { mkdir } from "node:fs/promises";
import { dirname } from "node:path";
import { writeFile } from "backpatch";
import { orders } from "./orders.js";
import { writeXlsx } from "./xlsx.js";

const [path = "out/orders.xlsx", rows = "1000000", ...others] = process.argv.slice(2);
if (path.startsWith("-") || !/^\d+$/.test(rows) || others.length > 0) {
  console.error("Usage: npx tsx examples/xlsx/main.mts [OUT.xlsx [ROWS]]");
  process.exit(2);
}

// On exit the library removes its temporary file, which death by a signal would leave behind.
process.on("SIGINT", () => process.exit(130));

await mkdir(dirname(path), { recursive: true });
await writeFile(path, "le", (w) => writeXlsx(w, "Orders", orders(Number(rows))));
console.log(`Wrote ${path}`);
