// Reads as much of a film as moving its index takes. All else stays in the file, as an `Input`.
import type { Input } from "backpatch";
import { type Box, read, readChildren, readFields, readTopBoxes } from "./boxes";
import { readChunkOffsets, readLastChunkSize } from "./chunks";

/** QuickTime's older files have no `ftyp`. */
const FIRST_TYPES = ["ftyp", "moov", "mdat", "free", "skip", "wide", "pnot"];
const FRAGMENT_TYPES = ["mvex", "moof", "mfra", "sidx", "styp"];
/** The boxes around a track's chunk offsets, from the outside in. */
const PATH_TO_OFFSETS = ["moov", "trak", "mdia", "minf", "stbl"];
const SELF_CONTAINED = 1;

/** Boxes that hold or hide positions in the file, which the move would make wrong. */
const OBSTACLES = new Map([
  ["cmov", "its index is compressed (cmov)"],
  ["saio", "it has offsets of auxiliary data, as for encryption (saio)"],
  ["iloc", "it has offsets of items, such as pictures (iloc)"],
  ["gps ", "it has offsets of GPS data (gps)"],
]);

/** A `stco` or `co64` box. */
export interface OffsetTable {
  readonly offsets: Float64Array;
  readonly isWide: boolean;
  readonly lastChunkSize: number;
}

/** A box whose size changes if a table in it does. */
export interface Container {
  readonly type: string;
  readonly parts: Part[];
}

/** A part of the index. An `Input` is copied as it is. */
export type Part = Container | OffsetTable | Input;

export interface Film {
  readonly file: Input;
  readonly boxes: Box[];
  readonly moov: Box;
  /** The content of `moov`. */
  readonly index: Container;
  readonly tables: OffsetTable[];
  /** Why the index cannot be moved, if it cannot. */
  readonly obstacle: string | undefined;
}

/** Throws, in words that follow the file's name, unless it is a whole MP4 file with one index. */
export async function readFilm(file: Input): Promise<Film> {
  const start = await read(file.slice(0, Math.min(file.size, 8)));
  if (!FIRST_TYPES.includes(start.toString("latin1", 4))) throw new Error("it is not an MP4 file");
  const boxes = await readTopBoxes(file);
  const survey = new Survey();
  await survey.inspect(boxes);
  const [moov, another] = boxes.filter(({ type }) => type === "moov");
  if (moov === undefined) throw new Error("it has no index (moov): it is cut short, or no film");
  if (another !== undefined) throw new Error("it has more than one index (moov)");
  const index = await survey.readContainer(moov, 0);

  const { tables, obstacle } = survey;
  if (obstacle === undefined) for (const table of tables) checkChunks(table, file, moov);
  return { file, boxes, moov, index, tables, obstacle };
}

/** What has been found so far on the way through the boxes. */
class Survey {
  readonly tables: OffsetTable[] = [];
  obstacle: string | undefined = undefined;

  async readContainer(box: Box, depth: number): Promise<Container> {
    const children = await readChildren(box);
    await this.inspect(children);
    const parts: Part[] = [];
    for (const child of children) {
      if (child.type === PATH_TO_OFFSETS[depth + 1]) {
        parts.push(await this.readContainer(child, depth + 1));
      } else if (child.type === "stco" || child.type === "co64") {
        parts.push(await this.readTable(child, children));
      } else {
        parts.push(child.whole);
      }
    }
    parts.push(box.body.slice(children.at(-1)?.end ?? 0));
    return { type: box.type, parts };
  }

  /** Looks for obstacles among boxes, and in those that can hold one. */
  async inspect(boxes: Box[]): Promise<void> {
    for (const box of boxes) {
      const { type } = box;
      if (FRAGMENT_TYPES.includes(type)) throw new Error(`it is fragmented (${type})`);
      this.obstacle ??= OBSTACLES.get(type);
      if (type === "meta") await this.inspectMeta(box);
      if (type === "dinf") await this.inspectDataReferences(box);
      if (type === "meco") for (const meta of await readChildren(box)) await this.inspectMeta(meta);
    }
  }

  private async readTable(box: Box, siblings: Box[]): Promise<OffsetTable> {
    const offsets = await readChunkOffsets(box);
    const lastChunkSize = await readLastChunkSize(siblings, offsets.length);
    const table = { offsets, isWide: box.type === "co64", lastChunkSize };
    this.tables.push(table);
    return table;
  }

  /** In MP4 a `meta` box starts with a version and flags, all zero. In QuickTime it does not. */
  private async inspectMeta(meta: Box): Promise<void> {
    if (meta.body.size < 4) return;
    const isFullBox = (await readFields(meta, 4)).readUInt32BE(0) === 0;
    for (const { type } of await readChildren(meta, isFullBox ? 4 : 0)) {
      this.obstacle ??= OBSTACLES.get(type);
    }
  }

  /** 8.7.2. The offsets of media in another file are positions in that file. */
  private async inspectDataReferences(dinf: Box): Promise<void> {
    for (const dref of await readChildren(dinf)) {
      if (dref.type !== "dref") continue;
      for (const entry of await readChildren(dref, 8)) {
        const flags = (await readFields(entry, 4)).readUInt32BE(0);
        if (!(flags & SELF_CONTAINED)) this.obstacle ??= "its media is in another file (dref)";
      }
    }
  }
}

/** The sizes of boxes do not show a cut between two of them, nor one in a box of size 0. */
function checkChunks({ offsets, lastChunkSize }: OffsetTable, file: Input, moov: Box): void {
  offsets.forEach((start, index) => {
    const end = start + (index === offsets.length - 1 ? lastChunkSize : 0);
    if (end > file.size) {
      throw new Error(`it is cut short: it has ${file.size} bytes, but media up to byte ${end}`);
    }
    if (start > moov.start && start < moov.end) {
      throw new Error(`its index places media at byte ${start}, within the index itself`);
    }
  });
}
