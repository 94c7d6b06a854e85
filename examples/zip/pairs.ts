// Finds the entries of an earlier archive that stand for a folder's files, however it spells them.
import { isUtf8 } from "node:buffer";
import type { ZipEntry } from "backpatch/zip";
import type { Listed } from "./folder";

/** Windows writes names in its language's code page, and does not say which. `readZip` takes 437. */
const CODE_PAGES = "cp1252 cp1250 cp866 cp1251 sjis gbk big5 euc-kr".split(" ");
/** ASCII without a backslash, which reads the same everywhere. */
const PLAIN = /^[ -[\]-~]*$/;
/** A letter on its own could be one letter in one code page, and another file's name in the next. */
const HAS_FOREIGN_WORD = /\P{ASCII}\p{L}|\p{L}\P{ASCII}/u;

/** A file or folder, the entries of its name, or both. */
export interface Pair {
  readonly listed?: Listed;
  readonly entries: ZipEntry[];
}

/** Gives each file and entry once, in the order of the listing or of the entries, and then the rest. */
export function pairUp(listing: Listed[], entries: ZipEntry[], followsEntries: boolean): Pair[] {
  const ofFolder: Pair[] = listing.map((listed) => ({ listed, entries: [] }));
  if (entries.length === 0) return ofFolder;

  const byName = new Map(ofFolder.map((pair) => [pair.listed!.name, pair]));
  const exact = entries.map((entry) => firstIn(byName, spellingsOf(entry)));
  // Two files can have names that look the same, so a file with an exact match takes no other.
  const taken = new Set(exact);
  const byLook = new Map<string, Pair>();
  for (const pair of ofFolder.filter((pair) => !taken.has(pair))) {
    const bytes = Buffer.from(pair.listed!.name, "latin1");
    if (isUtf8(bytes)) byLook.set(bytes.toString().normalize(), pair);
  }

  const ofArchive = entries.map((entry, index) => {
    const alike = exact[index] || PLAIN.test(entry.name) ? [] : looksOf(entry);
    const pair = exact[index] ?? firstIn(byLook, alike) ?? { entries: [] };
    pair.entries.push(entry);
    return pair;
  });
  return [...new Set(followsEntries ? ofArchive.concat(ofFolder) : ofFolder.concat(ofArchive))];
}

/** Whether the entry has one of these paths, or lies in a folder that has. A character is a byte. */
export function isWithin(paths: ReadonlySet<string>, entry: ZipEntry): boolean {
  return spellingsOf(entry).some((name) =>
    [...name.matchAll(/\/|$/g)].some(({ index }) => paths.has(name.slice(0, index))),
  );
}

/** The paths that the entry certainly means, with a character for each byte. */
function spellingsOf(entry: ZipEntry): string[] {
  const path = pathOf(entry, entry.name);
  if (PLAIN.test(entry.name)) return [path];
  const [utf8, stored] = [Buffer.from(path), Buffer.from(entry.nameBytes)];
  return [utf8.toString("latin1"), tidy(stored.toString("latin1"))];
}

/** The paths that the entry may mean, as text in Unicode's normal form C. */
function* looksOf(entry: ZipEntry): Generator<string> {
  yield pathOf(entry, entry.name).normalize();
  const bytes = entry.nameBytes;
  for (const codePage of isUtf8(bytes) ? [] : CODE_PAGES) {
    const name = new TextDecoder(codePage).decode(bytes);
    if (HAS_FOREIGN_WORD.test(name)) yield pathOf(entry, name).normalize();
  }
}

/** An entry without a mode is not from Unix, the only place where a backslash is no separator. */
function pathOf({ mode }: ZipEntry, name: string): string {
  return tidy(mode === undefined ? name.replaceAll("\\", "/") : name);
}

/** Drops `.` and empty segments, as extractors do. */
function tidy(name: string): string {
  return name.replace(/(?<=^|\/)\.?\//g, "");
}

function firstIn(pairs: Map<string, Pair>, names: Iterable<string>): Pair | undefined {
  for (const name of names) if (pairs.has(name)) return pairs.get(name);
  return undefined;
}
