import { outputOf } from "./example";

/** Runs a script with Debian's Python, which has its packages, and gives the JSON that it prints. */
export const python = (script: string, ...args: string[]) =>
  JSON.parse(outputOf("/usr/bin/python3", ["-c", `import json, sys\n${script}`, ...args]));
