// Applies the options of `copy` to an existing entry's header.
import { checkOptions } from "../base/arguments";
import { invalid } from "../base/errors";
import { type CentralRecord, commentOf, modeOf } from "./central-record";
import { crcOf } from "./content";
import { changedFields, EXTRA, findField, makeField } from "./extra-fields";
import { checkKeptName, checkName, type Name } from "./names";
import { attributesOf, checkAlign, checkComment, checkMode, checkTime } from "./options";
import { COPY_TAKES, type CopyOptions, FILE_TYPE, FOLDER, REGULAR_FILE } from "./options";
import { FLAGS, type Header, MADE_ON_UNIX, UNIX } from "./records";
import { decodeText, encodeText, isAscii, isSame, isUtf8 } from "./text";
import { dosTimeOf, TIME_FIELDS, timeFields } from "./times";

/** The header of a copy. */
export interface CopyHeader {
  /** The name as an extractor takes it. */
  readonly path: string;
  readonly central: Header;
  /** The option, if it is given. */
  readonly align: number | undefined;
  /** Whether the local header can be copied as it is, if the data's alignment allows. */
  readonly keepsLocal: boolean;
  /** Whether the entry needs a data descriptor, even behind a new local header. */
  readonly keepsDescriptor: boolean;
  /** The IDs of the extra fields that no longer hold, and the fields that both headers gain. */
  readonly outdated: readonly number[];
  readonly added: readonly Uint8Array[];
}

/** An entry's name and comment. One flag says whether both are UTF-8. */
interface Texts {
  readonly name: Uint8Array;
  readonly comment: Uint8Array;
  readonly isFlagged: boolean;
  /** The name for Info-ZIP's Unicode field, if the entry needs a new one. */
  readonly unicodeName?: string;
}

/** The systems of 4.4.2 on which a backslash is a separator: DOS, OS/2, and Windows by its three numbers. */
const DOS_SYSTEMS = [0, 6, 10, 11, 14];

export function copyHeaderOf(
  record: CentralRecord,
  options: CopyOptions | undefined,
  isUtc: boolean,
): CopyHeader {
  const given = checkOptions(options, "copy", COPY_TAKES);
  const old = record.header();
  const isFromDos = DOS_SYSTEMS.includes(old.versionMadeBy >> 8);
  const oldPath = isFromDos ? withSlashes(record.name) : record.name;
  const isFolder = oldPath.endsWith("/");
  const newName = checkNewName(given.name, record, old, isFolder);
  const time = given.mtime === undefined ? undefined : checkTime(given.mtime);
  const newComment = given.comment === undefined ? undefined : checkComment(given.comment);
  const type = isFolder ? FOLDER : (modeOf(old) ?? 0) & FILE_TYPE || REGULAR_FILE;
  const mode = given.mode === undefined ? undefined : checkMode(given.mode, type);
  const align = given.align === undefined ? undefined : checkAlign(given.align);

  // Only an entry from Unix has a mode, and readers take a name by the system that it is from.
  const texts =
    newName !== undefined
      ? renamed(old, newName, isFromDos)
      : mode !== undefined && isFromDos
        ? movedToUnix(old, oldPath)
        : textsOf(old);
  const { name, unicodeName } = texts;
  const comment = newComment ?? texts.comment;
  // The flag would change how readers take a name that is not ASCII.
  const isFlagged = texts.isFlagged || (newComment && !isAscii(newComment) && isAscii(name));
  const flags = isFlagged ? old.flags | FLAGS.utf8 : old.flags & ~FLAGS.utf8;

  const outdated: number[] = [EXTRA.zip64];
  const added: Uint8Array[] = [];
  const addedCentrally: Uint8Array[] = [];
  if (newName !== undefined || unicodeName !== undefined || !isSame(name, old.name))
    outdated.push(EXTRA.unicodePath);
  if (unicodeName !== undefined)
    added.push(unicodeField(EXTRA.unicodePath, name, encodeText(unicodeName)));
  if (!isSame(comment, old.comment)) {
    outdated.push(EXTRA.unicodeComment);
    if (!isFlagged && !isAscii(comment))
      addedCentrally.push(unicodeField(EXTRA.unicodeComment, comment, comment));
  }
  if (align !== undefined) outdated.push(EXTRA.alignment);
  if (time !== undefined) {
    outdated.push(...TIME_FIELDS);
    added.push(...timeFields(time, findField(old.extra, EXTRA.pkwareUnix)));
  }

  // With a descriptor, the traditional cipher checks a password against the DOS time. So both stay.
  const keepsDescriptor = (flags & FLAGS.encrypted) !== 0 && (flags & FLAGS.dataDescriptor) !== 0;
  const madeOnUnix = Math.max(MADE_ON_UNIX, (UNIX << 8) | (old.versionNeeded & 0xff));
  const central: Header = {
    ...old,
    name,
    comment,
    flags,
    dosTime: time === undefined || keepsDescriptor ? old.dosTime : dosTimeOf(time, isUtc),
    extra: changedFields(old.extra, outdated, [...added, ...addedCentrally]),
    versionMadeBy: mode === undefined ? old.versionMadeBy : madeOnUnix,
    externalAttributes: mode === undefined ? old.externalAttributes : attributesOf(mode),
  };
  const keepsLocal =
    time === undefined && flags === old.flags && !outdated.includes(EXTRA.unicodePath);
  const path = newName?.text ?? oldPath;
  return { path, central, align, keepsLocal, keepsDescriptor, outdated, added };
}

/** Gives nothing if the name stays. */
function checkNewName(
  given: unknown,
  record: CentralRecord,
  old: Header,
  isFolder: boolean,
): Name | undefined {
  if (given === undefined) {
    checkKeptName(record.name);
    // Readers that do not know the Unicode field take the other name.
    if (findField(old.extra, EXTRA.unicodePath)) checkKeptName(decodeText(old.name));
    return undefined;
  }
  const name = checkName(given);
  // The same bytes may have a Unicode field that says something else, which text overrules.
  if (isSame(name.bytes, old.name) && (typeof given !== "string" || name.text === record.name)) {
    if (name.text !== record.name) checkKeptName(record.name);
    return undefined;
  }
  if (name.text.endsWith("/") === isFolder) return name;
  throw invalid(`a name ends in "/" exactly if the entry is a folder`, name.text);
}

function textsOf({ name, comment, flags }: Header): Texts {
  return { name, comment, isFlagged: (flags & FLAGS.utf8) !== 0 };
}

function renamed(old: Header, { bytes: name, text }: Name, isFromDos: boolean): Texts {
  const { comment, isFlagged } = textsOf(old);
  if (isAscii(name)) return { name, comment, isFlagged };
  if (!isUtf8(name)) return { name, comment, isFlagged: false };
  return {
    name,
    comment: isFlagged ? comment : checkComment(commentOf(old)),
    isFlagged: true,
    // Without a field, UnZip takes a name from DOS to be in a code page, whatever the flag says.
    unicodeName: isFromDos ? text : undefined,
  };
}

/**
 * Spells a name from DOS so that it means the same from Unix. Bytes in a code page stay, since only
 * the reader knows which it is. The Unicode field serves those who have gone by the system.
 */
function movedToUnix(old: Header, path: string): Texts {
  const texts = textsOf(old);
  const isPlain = isUtf8(old.name) && findField(old.extra, EXTRA.unicodePath) === undefined;
  return isPlain ? { ...texts, name: encodeText(path) } : { ...texts, unicodeName: path };
}

function withSlashes(name: string): string {
  return name.replaceAll("\\", "/");
}

/** 4.6.8 and 4.6.9 */
function unicodeField(id: number, inHeader: Uint8Array, utf8: Uint8Array): Uint8Array {
  return makeField(id, (w) => {
    w.u8(1); // version
    w.u32(crcOf([inHeader])); // CRC of the name or comment that it stands for
    w.bytes(utf8); // the same in UTF-8
  });
}
