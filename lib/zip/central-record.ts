// An entry of an existing archive. Nothing there is trusted: each size is checked before it is used.
import type { Input } from "../source/input";
import { WriterError } from "../web";
import { crcOf } from "./content";
import { EXTRA, findField, u16At, u32At, u64At } from "./extra-fields";
import { type Header, MAX_32, SIGNATURES, SIZES, type Totals, UNIX } from "./records";
import { decodeText, quote } from "./text";

/** The parts of a local header that the central one does not tell. */
export interface LocalHeader {
  readonly flags: number;
  readonly extra: Uint8Array;
  /** The position of the data in the input. */
  readonly dataStart: number;
}

const MAC_OS = 19;

export function damagedDirectory(cause: string): WriterError {
  return new WriterError("ERR_VALUE", `the archive's central directory is damaged: ${cause}`);
}

/** The size of the central header at `offset`, of which the fixed part must be there. */
export function centralHeaderSize(bytes: Uint8Array, offset: number): number {
  const lengths = u16At(bytes, offset + 28) + u16At(bytes, offset + 30) + u16At(bytes, offset + 32);
  return SIZES.centralHeader + lengths;
}

/** A central header (4.3.12), and the way to the bytes that it describes. */
export class CentralRecord implements Totals {
  readonly name: string;
  readonly crc: number;
  readonly compressedSize: number;
  readonly size: number;
  /** The position of the local header in the input. */
  readonly position: number;
  /** The position of whatever follows the entry: another one, or the directory. */
  limit = 0;

  /** The header lies at `offset` in `bytes`. `shift` turns the archive's offsets into positions. */
  constructor(
    readonly input: Input,
    private readonly bytes: Uint8Array,
    private readonly offset: number,
    shift: number,
    header: Header,
  ) {
    this.name = unicodeText(header.name, header.extra, EXTRA.unicodePath);
    let wideOffset = 0;
    // 4.5.3. The ZIP64 field has only the values that did not fit, in the order of these calls.
    const widened = (value: number): number => {
      if (value !== MAX_32) return value;
      const wide = findField(header.extra, EXTRA.zip64);
      // Archivers that predate ZIP64, and some others, mean the number itself.
      if (wide === undefined) return value;
      if (wide.length >= wideOffset + 8) return u64At(wide, (wideOffset += 8) - 8);
      throw damagedDirectory(`the ZIP64 field of ${quote(this.name)} is too short`);
    };
    this.crc = u32At(bytes, offset + 16); // crc-32
    this.size = widened(u32At(bytes, offset + 24)); // uncompressed size
    this.compressedSize = widened(u32At(bytes, offset + 20)); // compressed size
    this.position = widened(u32At(bytes, offset + 42)) + shift; // relative offset of local header
    if (this.size > Number.MAX_SAFE_INTEGER) {
      throw damagedDirectory(`${quote(this.name)} has a size past 2^53`);
    }
  }

  /** It is parsed anew each time, since a million of them would take much memory. */
  header(): Header {
    return parseCentralHeader(this.bytes, this.offset);
  }

  /** 4.3.7 */
  async readLocalHeader(): Promise<LocalHeader> {
    const { input, position, compressedSize } = this;
    // One read usually takes it all: this much is not data, unless the entry is followed by a gap.
    const reach = Math.min(this.limit - position - compressedSize, 1024);
    let bytes = await input.slice(position, position + reach).bytes();
    if (u32At(bytes, 0) !== SIGNATURES.localHeader) throw this.damaged("it has no local header");
    const extraStart = SIZES.localHeader + u16At(bytes, 26); // file name length
    const headerSize = extraStart + u16At(bytes, 28); // extra field length
    if (position + headerSize + compressedSize > this.limit) {
      throw this.damaged("its local header puts its data over what follows");
    }
    if (headerSize > reach) bytes = await input.slice(position, position + headerSize).bytes();
    return {
      flags: u16At(bytes, 6), // general purpose bit flag
      extra: bytes.subarray(extraStart, headerSize),
      dataStart: position + headerSize,
    };
  }

  async data(): Promise<Input> {
    const { dataStart } = await this.readLocalHeader();
    return this.input.slice(dataStart, dataStart + this.compressedSize);
  }

  damaged(cause: string): WriterError {
    return new WriterError("ERR_VALUE", `the entry ${quote(this.name)} is damaged: ${cause}`);
  }
}

/** 4.3.12 */
export function parseCentralHeader(bytes: Uint8Array, offset: number): Header {
  const nameStart = offset + SIZES.centralHeader;
  const extraStart = nameStart + u16At(bytes, offset + 28); // file name length
  const commentStart = extraStart + u16At(bytes, offset + 30); // extra field length
  const end = commentStart + u16At(bytes, offset + 32); // file comment length
  return {
    versionMadeBy: u16At(bytes, offset + 4),
    versionNeeded: u16At(bytes, offset + 6),
    flags: u16At(bytes, offset + 8),
    method: u16At(bytes, offset + 10),
    dosTime: u32At(bytes, offset + 12),
    name: bytes.subarray(nameStart, extraStart),
    extra: bytes.subarray(extraStart, commentStart),
    comment: bytes.subarray(commentStart, end),
    internalAttributes: u16At(bytes, offset + 36),
    externalAttributes: u32At(bytes, offset + 38),
    align: 1,
  };
}

export function modeOf({ versionMadeBy, externalAttributes }: Header): number | undefined {
  const system = versionMadeBy >> 8;
  return ((system === UNIX || system === MAC_OS) && externalAttributes >>> 16) || undefined;
}

export function commentOf({ comment, extra }: Header): string {
  return comment.length === 0 ? "" : unicodeText(comment, extra, EXTRA.unicodeComment);
}

/** 4.6.8 and 4.6.9. Info-ZIP's field has the text in UTF-8, and the CRC of the bytes that it stands for. */
function unicodeText(bytes: Uint8Array, extra: Uint8Array, id: number): string {
  const field = findField(extra, id);
  const applies = field !== undefined && field.length > 5 && field[0] === 1;
  return decodeText(applies && u32At(field, 1) === crcOf([bytes]) ? field.subarray(5) : bytes);
}
