import { inspect } from "node:util";
import { fingerprint } from "../support/large-bytes";
import type { Shapes } from "./shapes";

/** A call or a getter, and what came of it. */
export interface Entry {
  subject: object;
  member: string;
  args?: unknown[];
  depth: number;
  result?: unknown;
  /** What is compared: an error's code, a plain value, or only that there was some object. */
  outcome: string;
}

export function errorOutcome(error: unknown): string {
  const code = (error as { code?: unknown } | undefined)?.code;
  return `throws ${code ?? inspect(error)}`;
}

export function valueOutcome(value: unknown): string {
  if (ArrayBuffer.isView(value)) {
    const bytes = value as Uint8Array;
    return `<${bytes.length > 100_000 ? fingerprint(bytes) : Buffer.from(bytes).toString("hex")}>`;
  }
  return typeof value === "object" ? "ok" : String(value);
}

/** Writes the calls out much as code, with a name for each object that one of them gave. */
export function render(entries: Entry[], names: Map<unknown, string>, shapes: Shapes): string[] {
  for (const { pack, name } of Object.values(shapes).flat()) names.set(pack, name);
  function show(value: unknown): string {
    const name = names.get(value);
    if (name !== undefined) return name;
    if (typeof value === "function") return value.name || "() => …";
    if (Array.isArray(value)) return `[${value.map(show).join(", ")}]`;
    if (ArrayBuffer.isView(value)) return `${value.constructor.name}(${value.byteLength} bytes)`;
    if (typeof value !== "object" || value === null) return inspect(value);
    const fields = Object.entries(value).map(([key, field]) => `${key}: ${show(field)}`);
    return `{ ${fields.join(", ")} }`;
  }
  return entries.map(({ subject, member, args, depth, result, outcome }, index) => {
    const call = `${show(subject)}.${member}${args ? `(${args.map(show).join(", ")})` : ""}`;
    const isNew = outcome === "ok" && !names.has(result) && !args?.includes(result);
    if (isNew) names.set(result, `v${index}`);
    const comment = outcome === "ok" ? "" : ` // ${outcome}`;
    return `${"  ".repeat(depth)}${isNew ? `v${index} = ` : ""}${call}${comment}`;
  });
}
