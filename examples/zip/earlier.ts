// Relates the archive that --update or --add replaces to the folder.
import type { Input } from "backpatch";
import { readZip, type ZipEntry } from "backpatch/zip";
import type { Listed } from "./folder";
import { printable } from "../messages";

/** What is taken over from the archive that is replaced. */
export interface Earlier {
  /** What stands before the archive, such as a self-extractor. */
  readonly prefix: Input;
  readonly entries: ZipEntry[];
  readonly comment: Uint8Array;
  /** The bytes behind the archive. They are left out, since many readers refuse them. */
  readonly trailerSize: number;
}

/** A name as the folder has it, as the earlier archive has it, or as both do. */
export interface Pair {
  readonly listed?: Listed;
  old?: ZipEntry;
}

/** Fails as `readZip` does. */
export async function readEarlier(file: Input): Promise<Earlier> {
  const { start, end, entries, commentBytes: comment } = await readZip(file);
  return { prefix: file.slice(0, start), entries, comment, trailerSize: file.size - end };
}

/** Gives each name once, in the order of the listing or of the entries, and then the other's. */
export function pairUp(listing: Listed[], entries: ZipEntry[], followsEntries: boolean): Pair[] {
  const ofFolder: Pair[] = listing.map((listed) => ({ listed }));
  if (entries.length === 0) return ofFolder;
  const byName = new Map(listing.map(({ name }, index) => [keyOf(name), ofFolder[index]]));
  const ofArchive = entries.map((old) => {
    // The archive may spell the same name in another encoding.
    const pair = byName.get(keyOf(old.nameBytes)) ?? byName.get(keyOf(old.name)) ?? {};
    pair.old = old;
    return pair;
  });
  return [...new Set(followsEntries ? ofArchive.concat(ofFolder) : ofFolder.concat(ofArchive))];
}

/** The files whose names are those of folders too. No reader can extract both. */
export function clashesIn(pairs: Pair[]): string[] {
  const names = pairs.map(({ listed, old }) => printable(listed?.name ?? old!.name));
  const folders = new Set<string>();
  for (const name of names) {
    for (const { index } of name.matchAll(/\//g)) folders.add(name.slice(0, index));
  }
  return names.filter((name) => folders.has(name));
}

/** One character for each byte, so that names which are not UTF-8 stay apart. */
function keyOf(name: Uint8Array | string): string {
  return Buffer.from(name).toString("latin1");
}
