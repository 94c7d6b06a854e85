// Turns the arguments of `add` and `addFile` into all that is known of an entry before its content.
import { checkOptions } from "../base/arguments";
import { EMPTY } from "../base/bytes";
import { type DeflatePiece, type Deflater, maxDeflatedSize, PIECE_SIZE } from "./deflater";
import { uncompressedBlocks, uncompressedBlocksSize } from "./deflater";
import { checkName, type Name } from "./names";
import {
  ADD_TAKES,
  type AddOptions,
  attributesOf,
  checkAlign,
  checkComment,
  checkLevel,
} from "./options";
import { checkMode, checkTime, FOLDER, REGULAR_FILE, type Settings } from "./options";
import { DEFLATED, FLAGS, type Header, MADE_ON_UNIX, MAX_32, STORED } from "./records";
import { VERSION_DEFLATE } from "./records";
import { isUtf8 } from "./text";
import { dosTimeOf, NO_TIME, timestampField } from "./times";

/** The name and the options of a new entry, checked. */
export interface NewEntry {
  readonly name: Name;
  readonly isFolder: boolean;
  /** Whether the name is UTF-8. */
  readonly isText: boolean;
  readonly level: number;
  readonly time: number | undefined;
  /** With the file's type. */
  readonly mode: number | undefined;
  readonly comment: Uint8Array;
  readonly align: number;
}

/** How a new entry is written. */
export interface Plan {
  readonly name: string;
  readonly header: Header;
  /** Without it, the entry is stored. */
  readonly deflate: DeflatePiece | undefined;
  /** The size of the content, if that is known. */
  readonly size: number | undefined;
  /** The size of the deflated data, if that is known. */
  readonly compressedSize: number | undefined;
  /** Whether the sizes may turn out to need ZIP64. */
  readonly keepsRoom: boolean;
  /** The plan to follow instead, if the content turns out to have more than one piece. */
  readonly ifLong?: Plan;
}

export function checkEntry(
  given: unknown,
  options: AddOptions | undefined,
  call: string,
  settings: Settings,
): NewEntry {
  const name = checkName(given);
  const isFolder = name.text.endsWith("/");
  const { level, mtime, mode, comment, align } = checkOptions(options, call, ADD_TAKES);
  return {
    name,
    isFolder,
    isText: typeof given === "string" || isUtf8(name.bytes),
    level: level === undefined ? settings.level : checkLevel(level),
    time: mtime === undefined ? undefined : checkTime(mtime),
    mode: mode === undefined ? undefined : checkMode(mode, isFolder ? FOLDER : REGULAR_FILE),
    comment: checkComment(comment),
    align: checkAlign(align),
  };
}

export function planOf(
  entry: NewEntry,
  size: number | undefined,
  settings: Settings,
  deflater: Deflater,
): Plan {
  if (entry.level > 0 && size !== 0)
    return planWith(entry, size, settings, deflater.open(entry.level));
  const stored = planWith(entry, size, settings, undefined);
  if (!settings.dataDescriptors || entry.align > 1 || (size ?? Infinity) <= PIECE_SIZE)
    return stored;
  // Java's `ZipInputStream` takes a descriptor only after deflated data, and without one a stream
  // would hold the entry back until its CRC is known.
  const flowing = planWith(entry, size, settings, uncompressedBlocks);
  if (size === undefined) return { ...stored, ifLong: flowing };
  return { ...flowing, compressedSize: uncompressedBlocksSize(size) };
}

function planWith(
  { name, isFolder, isText, time, mode, comment, align }: NewEntry,
  size: number | undefined,
  { dataDescriptors, utc }: Settings,
  deflate: DeflatePiece | undefined,
): Plan {
  const isStored = deflate === undefined;
  const hasDescriptor = dataDescriptors && !isStored;
  const header: Header = {
    versionMadeBy: MADE_ON_UNIX,
    versionNeeded: VERSION_DEFLATE,
    flags: (isText ? FLAGS.utf8 : 0) | (hasDescriptor ? FLAGS.dataDescriptor : 0),
    method: isStored ? STORED : DEFLATED,
    dosTime: time === undefined ? NO_TIME : dosTimeOf(time, utc),
    name: name.bytes,
    extra: time === undefined ? EMPTY : timestampField(time),
    comment,
    internalAttributes: 0,
    externalAttributes: attributesOf(mode ?? (isFolder ? FOLDER | 0o755 : REGULAR_FILE | 0o644)),
    align,
  };
  const keepsRoom = size === undefined || (isStored ? size : maxDeflatedSize(size)) >= MAX_32;
  return { name: name.text, header, deflate, size, compressedSize: undefined, keepsRoom };
}
