import { writeFile } from "backpatch";
import { runGenerator } from "../generator.js";
import { orders } from "./orders.js";
import { writeXlsx } from "./xlsx.js";

const example = {
  name: "xlsx",
  about: "Writes a spreadsheet of orders, by default a million rows.",
  defaultPath: "out/orders.xlsx",
  amount: { name: "ROWS", pattern: /^\d+$/ },
};

await runGenerator(example, (path, options, rowCount = 1_000_000) =>
  writeFile(path, "le", (w) => writeXlsx(w, "Orders", orders(rowCount)), options),
);
