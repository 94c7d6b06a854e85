// The rules for entries' names, each alone and all together.
import { isUint8Array } from "../base/bytes";
import { invalid, WriterError } from "../base/errors";
import { checkFits, decodeText, encodeText, quote } from "./text";

/** A name that has been checked. */
export interface Name {
  readonly text: string;
  readonly bytes: Uint8Array;
}

type Rules = readonly (readonly [pattern: RegExp, fault: string])[];

/** These lead an extractor out of its folder. One that is written in C ends a name at a NUL. */
const LEADING_OUT: Rules = [
  [/^[/\\]/, "be absolute"],
  [/(^|[/\\])\.\.([/\\\0]|$)/, 'have a ".." segment'],
];
const DRIVE_LETTER = [/^[a-z]:/i, "have a drive letter"] as const;
const BAD_BYTES: Rules = [[/^$/, "be empty"], ...LEADING_OUT, [/\0/, "have a NUL"]];
/** The last two are legal on Unix, and in Shift JIS a backslash's byte may be half of a character. */
const BAD_TEXT: Rules = [
  ...BAD_BYTES,
  DRIVE_LETTER,
  [/\\/, 'have a backslash (the separator is "/")'],
];
const BAD_TO_COPY: Rules = [...LEADING_OUT, DRIVE_LETTER];
/** Whatever does not match breaks no rule, and has no segment to drop. */
const SUSPECT = /^$|^[/.]|^.:|\/[/.]|[\\\0]/;

const [SLASH, DOT] = [0x2f, 0x2e];

/** Checks the name of a new entry, and drops its `.` and empty segments. */
export function checkName(given: unknown): Name {
  const isText = typeof given === "string";
  if (!isText && !isUint8Array(given)) throw invalid("a name must be a string or bytes", given);
  const bytes = checkFits("a name", isText ? encodeText(given) : new Uint8Array(given));
  const text = isText ? given : decodeText(bytes);
  if (!SUSPECT.test(text)) return { text, bytes };
  const fault = faultOf(text, isText ? BAD_TEXT : BAD_BYTES);
  if (fault === undefined) return { text: tidy(text), bytes: tidyBytes(bytes) };
  throw new WriterError("ERR_VALUE", `a name must not ${fault}, got ${quote(text)}`);
}

/** Checks a name that a copy is to keep. */
export function checkKeptName(text: string): void {
  const fault = SUSPECT.test(text) ? faultOf(text, BAD_TO_COPY) : undefined;
  if (fault === undefined) return;
  const message = `a name must not ${fault}, got ${quote(text)}: give copy a name, or leave the entry out`;
  throw new WriterError("ERR_VALUE", message);
}

/** A name is judged with and without the segments that an extractor ignores. */
function faultOf(text: string, rules: Rules): string | undefined {
  for (const form of [text, tidy(text)])
    for (const [pattern, fault] of rules) if (pattern.test(form)) return fault;
  return undefined;
}

/** Drops `.` and empty segments. A folder keeps its last slash. */
function tidy(name: string): string {
  const segments = name.split("/").filter((segment) => segment !== "" && segment !== ".");
  return segments.join("/") + (segments.length > 0 && name.endsWith("/") ? "/" : "");
}

function tidyBytes(name: Uint8Array): Uint8Array {
  if (!name.includes(SLASH) && name[0] !== DOT) return name;
  const oneCharacterEach = Array.from(name, (byte) => String.fromCharCode(byte)).join("");
  return Uint8Array.from(tidy(oneCharacterEach), (character) => character.charCodeAt(0));
}

/**
 * A name as a text that begins with another's exactly if the two cannot both be extracted. The file
 * `a` is `a/`, with which `a/b/` begins. The folder `a/` is `a//`, with which no other begins.
 */
function keyOf(name: string): string {
  return `${SUSPECT.test(name) ? tidy(name) || (name === "" ? "" : "/") : name}/`;
}

/** A key, or the first bit in which the keys on its two sides differ. */
type Tree = string | Fork;

interface Fork {
  /** Counts 16 for each character, from its highest bit on. */
  readonly bitIndex: number;
  zero: Tree;
  one: Tree;
}

function hasBit(key: string, bitIndex: number): boolean {
  const index = bitIndex >> 4;
  return index < key.length && (key.charCodeAt(index) & (0x8000 >> (bitIndex & 15))) !== 0;
}

function branchOf(fork: Fork, key: string): Tree {
  return hasBit(key, fork.bitIndex) ? fork.one : fork.zero;
}

function setBranch(fork: Fork, key: string, branch: Tree): void {
  if (hasBit(key, fork.bitIndex)) fork.one = branch;
  else fork.zero = branch;
}

/**
 * The names in an archive, as a crit-bit tree. That finds a file which is another entry's folder
 * without listing every folder of every name. And a `Set` of long names would take quadratic time,
 * since V8 hashes a string of over 16,383 characters by its length alone.
 */
export class NameSet {
  /** No key has a bit at this index, so all hang on the side `zero`. No name has the key `./`. */
  private readonly root: Fork = { bitIndex: 2 ** 29, zero: "./", one: "" };
  /** The forks that the last search passed, from the root on. */
  private readonly trail: Fork[] = [];
  private depth = 0;

  /** Throws if the name cannot stand beside the others. */
  add(name: string): void {
    const key = keyOf(name);
    const nearest = this.search(key);
    const length = Math.min(key.length, nearest.length);
    let index = 0;
    while (index < length && key.charCodeAt(index) === nearest.charCodeAt(index)) index++;
    if (index === length) throw conflict(name, key, nearest);

    const difference = key.charCodeAt(index) ^ nearest.charCodeAt(index);
    const bitIndex = 16 * index + Math.clz32(difference) - 16;
    // Along any path the indexes rise, which tells where the new fork belongs.
    let depth = this.depth;
    while (depth > 1 && this.trail[depth - 1].bitIndex > bitIndex) depth--;
    const parent = this.trail[depth - 1];
    const others = branchOf(parent, key);
    const fork = { bitIndex, zero: others, one: others };
    setBranch(fork, key, key);
    setBranch(parent, key, fork);
  }

  /** Takes out a name that was added. */
  delete(name: string): void {
    const key = keyOf(name);
    this.search(key);
    const [parent, { zero, one }] = this.trail.slice(this.depth - 2);
    setBranch(parent, key, zero === key ? one : zero);
  }

  /** Gives the key that has the longest beginning in common with this one. */
  private search(key: string): string {
    let [tree, depth]: [Tree, number] = [this.root, 0];
    for (; typeof tree !== "string"; tree = branchOf(tree, key)) this.trail[depth++] = tree;
    this.depth = depth;
    return tree;
  }
}

function conflict(name: string, key: string, otherKey: string): WriterError {
  const other = quote(otherKey.slice(0, -1));
  const message =
    key === otherKey
      ? `the archive has an entry ${quote(name)} already`
      : `${quote(name)} cannot stand beside the entry ${other}: a file would be a folder too`;
  return new WriterError("ERR_CONFLICT", message);
}
