// npx tsx examples/faststart/main.mts FILE.mp4
// Moves a film's index to the front, and replaces the file.
import { faststart } from "./faststart.js";

const args = process.argv.slice(2);
if (args.length !== 1 || args[0].startsWith("-")) {
  console.error("Usage: npx tsx examples/faststart/main.mts FILE.mp4");
  process.exit(2);
}
const [path] = args;

// On exit the library removes its temporary file, which death by a signal would leave behind.
process.on("SIGINT", () => process.exit(130));
process.on("SIGTERM", () => process.exit(143));

try {
  const isMoved = await faststart(path);
  console.log(`${path}: ${isMoved ? "moved the index to" : "the index is already at"} the front`);
} catch (error) {
  console.error(`faststart: ${path}: ${(error as Error).message}`);
  process.exitCode = 1;
}
