import { failAs, runCommand } from "../command.js";
import { printable } from "../messages.js";
import { faststart } from "./faststart.js";

const usage = `npx tsx examples/faststart/main.mts FILE.mp4

Moves a film's index to the front, so that it plays while it downloads. It replaces the file.`;

await runCommand(
  { name: "faststart", usage, argumentCount: [1, 1] },
  async ({ args: [path], signal }) => {
    const name = printable(path);
    const isMoved = await faststart(path, {
      signal,
      onWarning: (message) => console.error(`warning: ${name}: ${printable(message)}`),
    }).catch(failAs(name));
    console.log(`${name}: ${isMoved ? "moved the index to" : "the index is already at"} the front`);
  },
);
