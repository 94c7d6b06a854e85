// Prints each distinct result of writing the same long text, often enough for V8 to optimise it.
import { Buffer } from "node:buffer";
import { writeBytes } from "backpatch";

const results = new Set();
for (const length of [50, 300]) {
  const text = Buffer.from("é".repeat(length)).toString();
  for (let i = 0; i < 30_000; i++) {
    results.add(Buffer.from(writeBytes("be", (w) => w.string(text))).toString("hex"));
  }
}
console.log(JSON.stringify([...results]));
