// Prints what a file in append mode holds after a patch that follows a flush.
import * as fs from "node:fs";
import { u8, writeFile } from "backpatch";

fs.writeFileSync("appended", "");
// These take Deno's first numbers, which the system has given to other files.
const handles = [];
for (let i = 0; i < 4; i++) handles.push(await fs.promises.open("appended", "a"));
for (const handle of handles) {
  await writeFile(handle, "be", (w) => w.prefixed(u8, () => w.ascii("abc").flush()));
  await handle.close();
}
console.log(fs.readFileSync("appended", "hex"));
