// The options of `writeZip`, `add` and `copy`, and the checks of their arguments.
import { checkFlag, checkInteger, checkOptions, checkPositive } from "../base/arguments";
import { EMPTY, isUint8Array } from "../base/bytes";
import { invalid, tagOf, WriterError } from "../base/errors";
import { u32At } from "./extra-fields";
import { coreCount } from "./host";
import { MAX_16, SIGNATURES } from "./records";
import { checkFits, encodeText } from "./text";

/** Options of `writeZip`. */
export interface ZipOptions {
  /** How hard entries are deflated, from 1 to 9, or 0 to store them. Default 6. */
  readonly level?: number;
  /** The archive's comment, of up to 65,535 bytes. */
  readonly comment?: string | Uint8Array;
  /** How many pieces are deflated at a time. No byte depends on it. The default fills up to 4 cores. */
  readonly concurrency?: number;
  /** Whether the DOS times are in UTC, so that no byte depends on the time zone. Default false. */
  readonly utc?: boolean;
  /** Whether an entry's CRC and sizes follow its data, so that a stream holds back at most 1 MiB of it. */
  readonly dataDescriptors?: boolean;
}

/** Options of `add` and `addFile`. Under `addFile`, `mtime` and `mode` default to the file's. */
export interface AddOptions {
  /** From 1 to 9, or 0 to store the entry. By default it is the archive's. */
  readonly level?: number;
  /** The time of the last change: a date, or milliseconds since 1970. Default 1980-01-01. */
  readonly mtime?: Date | number;
  /** Unix permissions, perhaps with the file's type. Default `0o644`, and `0o755` for a folder. */
  readonly mode?: number;
  /** The entry's comment, of up to 65,535 bytes. */
  readonly comment?: string;
  /** What the position of the entry's data is a multiple of, up to 32,768. */
  readonly align?: number;
}

/** Options of `copy`. What is left out stays as it is. */
export interface CopyOptions {
  /** A new name, by the rules of `add`. */
  readonly name?: string | Uint8Array;
  /** The time of the last change: a date, or milliseconds since 1970. */
  readonly mtime?: Date | number;
  /** Unix permissions, perhaps with the file's type. */
  readonly mode?: number;
  /** The entry's comment, of up to 65,535 bytes. */
  readonly comment?: string;
  /** What the position of the entry's data is a multiple of, up to 32,768. */
  readonly align?: number;
}

/** The options of an archive, checked. */
export interface Settings extends Required<ZipOptions> {
  readonly comment: Uint8Array;
}

const ZIP_TAKES = ["level", "comment", "concurrency", "utc", "dataDescriptors"];
export const ADD_TAKES = ["level", "mtime", "mode", "comment", "align"];
export const COPY_TAKES = ["name", "mtime", "mode", "comment", "align"];

/** With these waiting in the thread pool, a core need not idle until this thread hands it the next. */
const SPARE_PIECES = 2;
/** Twice as much padding would not fit an extra field. */
export const MAX_ALIGN = 32768;
const MAX_DATE = 8.64e15;
export const FILE_TYPE = 0o170000;
export const REGULAR_FILE = 0o100000;
export const FOLDER = 0o040000;
const DOS_FOLDER = 0x10;

export function checkZipOptions(options: ZipOptions | undefined): Settings {
  const given = checkOptions(options, "writeZip", ZIP_TAKES);
  const { level = 6, comment, concurrency, utc, dataDescriptors } = given;
  const commentBytes = isUint8Array(comment)
    ? checkFits("a comment", new Uint8Array(comment))
    : checkComment(comment);
  if (commentBytes.some((_, offset) => u32At(commentBytes, offset) === SIGNATURES.end)) {
    throw invalid("readers would take this comment for the archive's end record", comment);
  }
  return {
    level: checkLevel(level),
    comment: commentBytes,
    concurrency:
      concurrency === undefined
        ? Math.min(coreCount(), 4) + SPARE_PIECES
        : checkPositive("concurrency", concurrency),
    utc: checkFlag("utc", utc) ?? false,
    dataDescriptors: checkFlag("dataDescriptors", dataDescriptors) ?? false,
  };
}

export function checkLevel(level: unknown): number {
  return checkInteger("level", level, 0, 9);
}

export function checkAlign(align: unknown): number {
  return align === undefined ? 1 : checkInteger("align", align, 1, MAX_ALIGN);
}

export function checkComment(comment: unknown): Uint8Array {
  if (comment === undefined) return EMPTY;
  if (typeof comment !== "string") throw invalid("a comment must be a string", comment);
  return checkFits("a comment", encodeText(comment));
}

/** Gives milliseconds since 1970. */
export function checkTime(mtime: unknown): number {
  const time = tagOf(mtime) === "Date" ? (mtime as Date).getTime() : mtime;
  if (typeof time === "number" && Math.abs(time) <= MAX_DATE) return time;
  throw invalid("mtime must be a valid Date, or milliseconds since 1970", time);
}

/** Gives the mode with a file type, which is `type` unless it has one. */
export function checkMode(mode: unknown, type: number): number {
  const given = checkInteger("mode", mode, 0, MAX_16);
  const full = given & FILE_TYPE ? given : given | type;
  if (((full & FILE_TYPE) === FOLDER) === (type === FOLDER)) return full;
  const message = `a mode is a folder's exactly if the name ends in "/", got 0o${given.toString(8)}`;
  throw new WriterError("ERR_VALUE", message);
}

/** The external file attributes (4.4.15) for a mode with a file type. */
export function attributesOf(mode: number): number {
  return mode * 0x10000 + ((mode & FILE_TYPE) === FOLDER ? DOS_FOLDER : 0);
}
