// Finds out, before anything is written, what becomes of each file and each earlier entry.
import type { BigIntStats } from "node:fs";
import { setImmediate } from "node:timers/promises";
import type { ZipEntry } from "backpatch/zip";
import type { ArchiveOptions } from "./archive";
import type { Earlier } from "./earlier";
import type { Folder, Listed } from "./folder";
import { type Pair, pairUp } from "./pairs";
import type { Progress } from "./progress";
import { compare, mayHold } from "./update";

/** The longest that blocking calls keep the event loop, and so a signal, waiting. */
const TURN_MS = 10;
const COMPARED_AT_A_TIME = 8;

/** What a `Job` writes. */
export interface Plan {
  readonly earlier: Earlier | undefined;
  readonly pairs: Pair[];
  /** With `update`, the entries that inflate to their files' bytes. */
  readonly reusable: Set<ZipEntry>;
  /** It counts those files as read. */
  readonly progress: Progress;
}

/** Lists the folder but for `output`, and relates it to the earlier archive. */
export async function makePlan(
  folder: Folder,
  output: BigIntStats | undefined,
  earlier: Earlier | undefined,
  { add = false, update = false, store, signal, onProgress }: ArchiveOptions,
): Promise<Plan> {
  let turnedAt = performance.now();
  const isTurnDue = (): boolean => performance.now() - turnedAt >= TURN_MS;
  async function letLoopTurn(): Promise<void> {
    await setImmediate();
    signal?.throwIfAborted();
    turnedAt = performance.now();
  }

  let listing: Listed[] = [];
  for (const listed of folder.list(output)) {
    if (isMimetype(listed)) listing.unshift(listed);
    else listing.push(listed);
    if (isTurnDue()) await letLoopTurn();
  }
  const entries = earlier?.entries ?? [];
  if (add && entries.length > 0 && !entries.some(({ name }) => /[/\\]$/.test(name))) {
    listing = withoutImpliedFolders(listing); // USDZ, for one, allows no entry for a folder.
  }
  const pairs = pairUp(listing, entries, add);
  if (entries.some(({ encrypted }) => encrypted)) refuseToDecrypt(folder, pairs, update);

  const totalBytes = listing.reduce((sum, { size }) => sum + size, 0);
  const progress = { entryCount: 0, byteCount: 0, totalEntries: pairs.length, totalBytes };
  const reusable = new Set<ZipEntry>();
  const queue = (update && !store ? pairs : []).values();
  async function compareNext(): Promise<void> {
    for (const { listed, entries } of queue) {
      const entry = entries.at(-1);
      if (!listed || !entry || !mayHold(entry, listed.size) || isMimetype(listed)) continue;
      const verdict = await compare(entry, folder.pathOf(listed.name), signal);
      if (verdict === "damaged") {
        folder.warn(listed.name, "its earlier entry is damaged, so it is deflated again");
      } else if (verdict === "same") {
        reusable.add(entry);
        progress.byteCount += listed.size;
        onProgress?.(progress);
      }
      if (isTurnDue()) await letLoopTurn();
    }
  }
  await Promise.all(Array.from({ length: COMPARED_AT_A_TIME }, compareNext));
  return { earlier, pairs, reusable, progress };
}

/** EPUB and OpenDocument want this small file first, stored and with no extra field. */
export function isMimetype({ name, size }: Listed): boolean {
  return size < 256 && name === "mimetype";
}

/** Leaves out the folders that are not empty, and so are named by their content. */
function withoutImpliedFolders(listing: Listed[]): Listed[] {
  return listing.filter(
    ({ isFolder, name }, index) => !isFolder || !listing[index + 1]?.name.startsWith(name),
  );
}

/** An update puts plain text in the place of every entry, perhaps under another name. */
function refuseToDecrypt(folder: Folder, pairs: Pair[], replacesAll: boolean): void {
  const files = pairs.filter(({ listed }) => listed?.isFolder === false);
  const replaced = (replacesAll ? pairs : files).flatMap(({ entries }) => entries);
  const secret = replaced.find(({ encrypted }) => encrypted);
  if (secret) throw new Error(`the entry ${secret.name} is encrypted: plain text would replace it`);
  for (const { listed } of files) folder.warn(listed!.name, "unlike others, it is not encrypted");
}
