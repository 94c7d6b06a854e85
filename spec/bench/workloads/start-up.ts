import { execFileSync } from "node:child_process";
import type { Contender, Workload } from "../workload";

// The environment is empty, since the race's settings for malloc are not a user's.
function load(name: string): Contender {
  const args = ["--print", `require("${name}"), "loaded"`];
  return () => () => execFileSync(process.execPath, args, { env: {} });
}

export const startUp: Workload = {
  key: "load",
  title: "Starting Node and loading the package",
  limits: { protobufjs: 0.9 },
  inSubprocess: ["backpatch", "protobufjs"],
  contenders: { backpatch: load("backpatch"), protobufjs: load("protobufjs") },
};
