import type { Frames } from "./reference/frames";
import { Input } from "./reference/input";
import { Label } from "./reference/label";
import type { Output, Range } from "./reference/output";
import { Slot } from "./reference/slot";
import type { Entry } from "./transcript";

/** A call of the model that went through, with those that the program made meanwhile. */
interface Call {
  member: string;
  args: unknown[];
  /** Of the range that it gave. */
  length: number;
  inputLength: number;
  /** The calls inside it, on any writer or on its own. */
  inside: string[];
  insideHere: string[];
  /** For `append` and a room's `resolve`: the calls that the section has had. */
  section?: { size: number; before: string[]; after: string[] };
  /** For `writeFrom` of an input, and a region around such calls: how each came to lie. */
  copies: Copy[];
}

/** Only bytes that go straight from the old file to the edited one are more than "copied". */
type Copy = "copied" | "kept" | "moved up" | "moved down";

type Test = (call: Call, pageSize: number) => boolean;

const has = (members: string[], ...wanted: string[]) => wanted.some((m) => members.includes(m));
const packOf = ({ args }: Call) => args[0] as { byteLength?: number };

const isFixed = (call: Call) => call.member === "prefixed" && packOf(call).byteLength !== undefined;
const isVariable = (call: Call) => call.member === "prefixed" && !isFixed(call);
const moves = (call: Call) => isVariable(call) && call.length >= 128;
const isChecksum = ({ member, args }: Call) =>
  member === "checksum" && typeof args[2] === "function";
const isCustom = ({ args }: Call) => ["md5", "rollingSum"].includes((args[1] as () => 0).name);
const isFilled = ({ member, section }: Call) => member === "resolve" && section !== undefined;
const isSmall: Test = ({ length }, pageSize) => length > 0 && 8 * length < pageSize;

const hasSlot = (value: unknown): boolean =>
  value instanceof Slot ||
  ((Array.isArray(value) || value?.constructor === Object) && Object.values(value).some(hasSlot));

const PLAIN = /^([uif]\d+|[us]leb128|bytes|write|c?string|alignment|start)$/;
const isPlain = ({ section }: Call) => section?.before.every((m) => PLAIN.test(m)) === true;
const sizeOf = ({ section }: Call) => section?.size ?? 0;

const copies = (call: Call, copy: Copy) => call.copies.includes(copy);
const framesOf = ({ args }: Call) => args[0] as Partial<Frames> | undefined;
const isFramed = (call: Call) => framesOf(call)?.byteCount !== undefined;
const pieceCountOf = (call: Call) => call.inputLength / (framesOf(call)?.byteCount ?? NaN);

/** The cases on either side of where the engine changes its way, as far as the calls tell them. */
const CASES: Record<string, Test> = {
  "a fixed prefix, far smaller than a page": (c, page) => isFixed(c) && isSmall(c, page),
  "a fixed prefix, larger than a page": (c, page) => isFixed(c) && c.length > page,
  "a variable prefix of one byte": (c) => isVariable(c) && c.length < 64 && c.args.length === 2,
  "a body that moves within a page": (c, page) => moves(c) && 2 * c.length < page,
  "a body that moves and outgrows a page": (c, page) => moves(c) && c.length > page,
  "a body that moves with a slot": (c) => moves(c) && has(c.insideHere, "writeDeferred"),
  "a body that moves with a label": (c) => moves(c) && has(c.insideHere, "here", "mark"),
  "a body that moves with a prefix": (c) => moves(c) && has(c.insideHere, "prefixed"),
  "a body that moves with a checksum": (c) => moves(c) && has(c.insideHere, "checksum"),
  "a body that moves with a section": (c) => moves(c) && has(c.insideHere, "append", "pointer"),
  "a body that moves with a room": (c) => moves(c) && has(c.insideHere, "writeDeferredSection"),
  "a built-in checksum, far smaller than a page": (c, page) =>
    isChecksum(c) && !isCustom(c) && isSmall(c, page),
  "a built-in checksum, larger than a page": (c, page) =>
    isChecksum(c) && !isCustom(c) && c.length > page,
  "a custom checksum, far smaller than a page": (c, page) =>
    isChecksum(c) && isCustom(c) && isSmall(c, page),
  "a custom checksum, larger than a page": (c, page) =>
    isChecksum(c) && isCustom(c) && c.length > page,
  "a digest over a prefix, larger than a page": (c, page) =>
    c.member === "digest" && has(c.insideHere, "prefixed") && c.length > page,
  "a checksum up to a label": (c) => c.member === "checksum" && c.args[2] instanceof Label,
  "a slot in a composite": (c) => c.member === "write" && hasSlot(c.args[1]),
  "a checksum over a room": (c) => isChecksum(c) && has(c.insideHere, "writeDeferredSection"),
  "a checksum over a transform": (c) => isChecksum(c) && has(c.insideHere, "through"),
  "a plain section of a few bytes": (c, page) =>
    isPlain(c) && sizeOf(c) > 0 && sizeOf(c) < Math.min(page, 512),
  "a plain section past 512 bytes": (c) => isPlain(c) && sizeOf(c) > 512,
  "a plain section, used after its end": (c) =>
    isPlain(c) && has(c.section?.after ?? [], "u8", "skip"),
  "a room whose section has a slot": (c) =>
    isFilled(c) && has(c.section?.before ?? [], "writeDeferred"),
  "a room whose section has a checksum": (c) =>
    isFilled(c) && has(c.section?.before ?? [], "checksum"),
  "a room whose section has a room": (c) =>
    isFilled(c) && has(c.section?.before ?? [], "writeDeferredSection"),
  "a transform with a slot": (c) => c.member === "through" && has(c.inside, "writeDeferred"),
  "a transform that records cuts, with a flush and a slot": (c) =>
    (c.args[0] as { convert?: () => 0 } | undefined)?.convert?.name === "recordCuts" &&
    has(c.inside, "flush") &&
    has(c.inside, "writeDeferred"),
  "a transform with a transform": (c) => c.member === "through" && has(c.inside, "through"),
  "a transform in a variable prefix": (c) => isVariable(c) && has(c.insideHere, "through"),
  "a transform in a section": (c) => has(c.section?.before ?? [], "through"),
  "frames of an empty body": (c) => pieceCountOf(c) === 0,
  "frames whose last piece is full": (c) => pieceCountOf(c) > 0 && pieceCountOf(c) % 1 === 0,
  "synchronous frames, larger than a page": (c, page) =>
    framesOf(c)?.hasWaited === false && pieceCountOf(c) > 1 && c.inputLength > page,
  "more frames than may be pending at once": (c) =>
    framesOf(c)?.hasWaited === true && framesOf(c)?.concurrency === 4 && pieceCountOf(c) > 4,
  "frames with a flush and a slot": (c) =>
    isFramed(c) && has(c.inside, "flush") && has(c.inside, "writeDeferred"),
  "an input in a variable prefix": (c) => isVariable(c) && c.copies.length > 0,
  "an input under a checksum": (c) => isChecksum(c) && c.copies.length > 0,
  "an input in a transform": (c) => c.member === "through" && c.copies.length > 0,
  "a checkpoint in a fixed prefix": (c) => isFixed(c) && has(c.insideHere, "checkpoint"),
  "a checkpoint under a checksum": (c) => isChecksum(c) && has(c.insideHere, "checkpoint"),
  "old bytes that are kept": (c) => c.member === "writeFrom" && copies(c, "kept"),
  "old bytes that move up": (c) => c.member === "writeFrom" && copies(c, "moved up"),
  "old bytes that move down": (c) => c.member === "writeFrom" && copies(c, "moved down"),
  "old bytes that are kept in a fixed prefix": (c) => isFixed(c) && copies(c, "kept"),
  "old bytes that are kept under a checksum": (c) => isChecksum(c) && copies(c, "kept"),
};

export const boundaryCases = Object.keys(CASES);

const outputOf = (writer: unknown) =>
  (writer as { output?: { cells: { length: number } } } | undefined)?.output;
const memberOf = ({ member }: Entry) => member.split(" ")[0];

function copiesIn(entries: Entry[], edited: Output | undefined): Copy[] {
  return entries.flatMap(({ args: [input] = [], result, outcome }): Copy[] => {
    if (!(input instanceof Input) || input.size === 0 || outcome !== "ok") return [];
    const { output, index } = result as Range;
    if (output !== edited) return ["copied"];
    return [index === input.start ? "kept" : index > input.start ? "moved up" : "moved down"];
  });
}

function callAt(entries: Entry[], index: number, edited: Output | undefined): Call {
  const { subject, args = [], depth, result } = entries[index];
  const end = entries.findIndex((entry, i) => i > index && entry.depth <= depth);
  const inside = entries.slice(index + 1, end < 0 ? undefined : end);
  const membersOn = (output: unknown, some: Entry[]) =>
    some.filter((entry) => outputOf(entry.subject) === output).map(memberOf);
  const section = args.map(outputOf).find((output) => output?.cells);
  return {
    member: memberOf(entries[index]),
    args,
    length: (result as { length?: number } | undefined)?.length ?? 0,
    inputLength: (result as { inputLength?: number } | undefined)?.inputLength ?? NaN,
    copies: copiesIn([entries[index], ...inside], edited),
    inside: inside.map(memberOf),
    insideHere: membersOn(outputOf(subject), inside),
    section: section && {
      size: section.cells.length,
      before: membersOn(section, entries.slice(0, index)),
      after: membersOn(section, entries.slice(index)),
    },
  };
}

/** The cases that the model's transcript of one program holds. `edited` is its output, in an edit. */
export function casesIn(entries: Entry[], pageSize: number, edited?: Output): string[] {
  const calls = entries.flatMap((entry, index) =>
    !entry.outcome.startsWith("throws") &&
    /^(prefixed|checksum|digest|through|append|resolve|writeFrom|write$)/.test(entry.member)
      ? [callAt(entries, index, edited)]
      : [],
  );
  return boundaryCases.filter((name) => calls.some((call) => CASES[name](call, pageSize)));
}
