// A ZIP archiver. With no arguments it archives lib into out/lib.zip; `npm start -- --help` has more.
//
// The format is `backpatch/zip`, which job.ts calls. earlier.ts, pairs.ts and update.ts serve
// --update and --add. The other files list the folder and make a command of it.
import { fileURLToPath } from "node:url";
import { run } from "./cli.js";

// `npm start` moves to the project's root, but the user's paths start where the user is.
const { npm_lifecycle_event: script, INIT_CWD: userFolder } = process.env;
if (script === "start" && userFolder) process.chdir(userFolder);

await run(fileURLToPath(new URL("../..", import.meta.url)));
