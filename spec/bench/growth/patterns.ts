import { archives } from "./archives";
import { checkpoints } from "./checkpoints";
import { costs } from "./costs";
import { existing } from "./existing";
import { holdings } from "./holdings";
import type { Pattern } from "./pattern";

export const patterns: Record<string, Pattern> = {
  ...costs,
  ...existing,
  ...checkpoints,
  ...holdings,
  ...archives,
};
