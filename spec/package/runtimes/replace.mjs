// Replaces a file in each way, and prints its mode and content after each.
import * as fs from "node:fs";
import { writeFile, writeFileSync } from "backpatch";

const show = () =>
  console.log(
    (fs.statSync("replaced").mode & 0o777).toString(8),
    fs.readFileSync("replaced", "utf8"),
  );

fs.writeFileSync("replaced", "old");
fs.chmodSync("replaced", 0o640);
await writeFile("replaced", "be", (w) => (show(), w.ascii("async")));
show();
writeFileSync("replaced", "be", (w) => w.ascii("sync"));
show();
