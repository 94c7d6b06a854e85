// npx tsx examples/faststart/main.mts FILE.mp4
// Moves a film's index to the front, and replaces the file.
import { faststart } from "./faststart.js";

const args = process.argv.slice(2);
if (args.length !== 1 || args[0].startsWith("-")) {
  console.error("Usage: npx tsx examples/faststart/main.mts FILE.mp4");
  process.exit(2);
}
const [path] = args;

// An abort removes the temporary file. Once the film is replaced, it lets the run end in order.
const stop = new AbortController();
process.on("SIGINT", () => stop.abort(130));
process.on("SIGTERM", () => stop.abort(143));

try {
  const isMoved = await faststart(path, {
    signal: stop.signal,
    onWarning: (message) => console.error(`warning: ${path}: ${message}`),
  });
  console.log(`${path}: ${isMoved ? "moved the index to" : "the index is already at"} the front`);
} catch (error) {
  if (stop.signal.aborted) process.exit(stop.signal.reason as number);
  console.error(`faststart: ${path}: ${(error as Error).message}`);
  process.exitCode = 1;
}
