import type { Input } from "../source/input";
import { type CentralRecord, commentOf, modeOf } from "./central-record";
import { readContent, streamContent } from "./read-content";
import { FLAGS, type Header } from "./records";
import { readTime } from "./times";

/** An entry as the central directory lists it. */
export interface ZipEntry {
  /** With `/` after a folder's. It is as the archive has it, so it may be absolute or have `..`. */
  readonly name: string;
  /** The name as it is stored, in a new array each time. */
  readonly nameBytes: Uint8Array;
  /** The size of the content. */
  readonly size: number;
  /** The size of the bytes as stored. */
  readonly compressedSize: number;
  /** The CRC-32 of the content. */
  readonly crc32: number;
  /** The compression method: 0 is stored, and 8 is deflated. */
  readonly method: number;
  /** Whether the stored bytes are encrypted. */
  readonly encrypted: boolean;
  /** The time of the last change. If the entry has only a DOS time, that is taken as local. */
  readonly mtime: Date;
  /** The Unix file type and permissions, if the archive has them. */
  readonly mode: number | undefined;
  /** The entry's comment, or `""`. */
  readonly comment: string;
  /** The position of its local header in the input. */
  readonly offset: number;
  /**
   * The content, inflated and checked against its size and CRC. Damage, encryption and a method
   * other than 0 or 8 are `ERR_VALUE`.
   */
  bytes(): Promise<Uint8Array<ArrayBuffer>>;
  /** The same, read as UTF-8 in the way of a `Blob`. */
  text(): Promise<string>;
  /** The same as a web stream, which fails before its last chunk if the entry is damaged. */
  stream(): ReadableStream<Uint8Array<ArrayBuffer>>;
  /** The bytes as stored: neither inflated nor decrypted, and not checked. */
  data(): Promise<Input>;
}

/** What users get of a record. */
export class ExistingEntry implements ZipEntry {
  readonly name: string;
  readonly size: number;
  readonly compressedSize: number;
  readonly crc32: number;
  readonly method: number;
  readonly encrypted: boolean;
  readonly mtime: Date;
  readonly mode: number | undefined;
  readonly comment: string;
  readonly offset: number;
  readonly #record: CentralRecord;

  constructor(record: CentralRecord, header: Header) {
    this.#record = record;
    this.name = record.name;
    this.size = record.size;
    this.compressedSize = record.compressedSize;
    this.crc32 = record.crc;
    this.method = header.method;
    this.encrypted = (header.flags & FLAGS.encrypted) !== 0;
    this.mtime = readTime(header.dosTime, header.extra);
    this.mode = modeOf(header);
    this.comment = commentOf(header);
    this.offset = record.position;
  }

  get record(): CentralRecord {
    return this.#record;
  }

  /** It is made on demand, since an array for each entry would take half as much memory again. */
  get nameBytes(): Uint8Array {
    return new Uint8Array(this.#record.header().name);
  }

  bytes(): Promise<Uint8Array<ArrayBuffer>> {
    return readContent(this.#record);
  }

  async text(): Promise<string> {
    return new TextDecoder().decode(await this.bytes());
  }

  stream(): ReadableStream<Uint8Array<ArrayBuffer>> {
    return streamContent(this.#record);
  }

  data(): Promise<Input> {
    return this.#record.data();
  }
}
