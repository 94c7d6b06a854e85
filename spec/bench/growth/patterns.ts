import { costs } from "./costs";
import { holdings } from "./holdings";
import type { Pattern } from "./pattern";

export const patterns: Record<string, Pattern> = { ...costs, ...holdings };
