// A ZIP archiver. With no arguments it archives lib into out/lib.zip.
//
//   npm start -- [--store] [--update | --add] [--jobs N] FOLDER OUT.zip
//   npm start --silent -- FOLDER - > OUT.zip     (--silent keeps npm's banner out of the archive)
//   npx tsx examples/zip/main.mts --help
//
// The format is `backpatch/zip`, which archive.ts calls. earlier.ts, update.ts and inflates-to.ts
// serve --update and --add. The other files read the folder and make a command of it.
import { fileURLToPath } from "node:url";
import { run } from "./cli.js";

// `npm start` moves to the project's root, but the user's paths start where the user is.
const { npm_lifecycle_event: script, INIT_CWD: userFolder } = process.env;
if (script === "start" && userFolder) process.chdir(userFolder);

const project = fileURLToPath(new URL("../..", import.meta.url));
process.exitCode = await run(process.argv.slice(2), project);
