import type { Call } from "./call";
import { bytes, padding, text } from "./calls/data";
import { numbers } from "./calls/numbers";
import { packs } from "./calls/packs";
import { regions, sections, wholeOutputs } from "./calls/regions";
import { labels, slots } from "./calls/slots";

/** The table of calls, by group. */
export const callGroups: Record<string, Call[]> = {
  numbers,
  text,
  bytes,
  padding,
  packs,
  slots,
  labels,
  regions,
  sections,
  outputs: wholeOutputs,
};

export const calls = Object.values(callGroups).flat();
