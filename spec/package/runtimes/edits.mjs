// Prints a file's size after 50 edits that each append a byte. Each needs the last one's lock.
import * as fs from "node:fs";
import { editFile, writeFile } from "backpatch";

await writeFile("edited", "be", () => {});
// This takes the lock twice: to empty the file, and for its checkpoint.
await writeFile("edited", "be", (w) => w.checkpoint(), { atomic: false });
for (let i = 0; i < 50; i++) {
  await editFile("edited", "be", async (w, old) => {
    await w.writeFrom(old);
    w.u8(i);
  });
}
console.log(String(fs.statSync("edited").size));
