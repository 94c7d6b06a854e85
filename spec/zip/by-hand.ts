// Archives laid out from APPNOTE.TXT with no code of the library's.
import { crc32 } from "node:zlib";

type Text = string | Buffer;

export interface HandEntry {
  name: Text;
  data?: Text;
  /** By default the entry is stored, and states what its data has. */
  stated?: { method: number; size: number; crc: number };
  flags?: number;
  dosTime?: number;
  mode?: number;
  extra?: Buffer;
  comment?: Text;
  descriptor?: { isSigned: boolean; width: 4 | 8 };
  /** Bytes after the entry that belong to none. */
  gap?: Text;
}

export interface HandOptions {
  comment?: Text;
  zip64?: boolean;
  /** What is added to each offset. */
  base?: number;
  /** Whether the directory lists the last entry first. */
  reversed?: boolean;
}

export function le(width: number, value: number | bigint): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE(BigInt(value));
  return bytes.subarray(0, width);
}

const join = (...parts: Text[]) =>
  Buffer.concat(parts.map((part) => (typeof part === "string" ? Buffer.from(part) : part)));
const lengthOf = (text: Text) => le(2, Buffer.byteLength(text));

export const field = (id: number, ...data: Buffer[]) =>
  join(le(2, id), lengthOf(join(...data)), ...data);

export function zip64End(
  count: number | bigint,
  length: number | bigint,
  offset: number,
  position: number,
) {
  const record = join(
    "PK\x06\x06",
    le(8, 44),
    le(2, 45),
    le(2, 45),
    le(8, 0),
    le(8, count),
    le(8, count),
  );
  return join(
    record,
    le(8, length),
    le(8, offset),
    "PK\x06\x07",
    le(4, 0),
    le(8, position),
    le(4, 1),
  );
}

export function byHand(entries: HandEntry[], options: HandOptions = {}): Buffer<ArrayBuffer> {
  const { comment = "", zip64 = false, reversed = false } = options;
  const narrow = (width: number, value: number) => le(width, zip64 ? 256 ** width - 1 : value);
  const [locals, centrals]: Buffer[][] = [[], []];
  let offset = options.base ?? 0;
  for (const entry of entries) {
    const {
      name,
      data = "",
      flags = 0,
      dosTime = 0x2b290dd4,
      mode,
      extra = "",
      descriptor,
    } = entry;
    const dataSize = Buffer.byteLength(data);
    const { method = 0, size = dataSize, crc: sum = crc32(data) } = entry.stated ?? {};
    const crc = le(4, sum);
    const common = join(
      le(2, 20),
      le(2, flags | (descriptor ? 8 : 0)),
      le(2, method),
      le(4, dosTime),
    );
    const sizes = (width: number) => join(le(width, dataSize), le(width, size));
    const totals = descriptor ? Buffer.alloc(12) : join(crc, sizes(4));
    const after = descriptor
      ? join(descriptor.isSigned ? "PK\x07\x08" : "", crc, sizes(descriptor.width))
      : "";
    locals.push(
      join(
        "PK\x03\x04",
        common,
        totals,
        lengthOf(name),
        lengthOf(extra),
        name,
        extra,
        data,
        after,
        entry.gap ?? "",
      ),
    );
    const fields = join(zip64 ? field(1, le(8, size), le(8, dataSize), le(8, offset)) : "", extra);
    const text = entry.comment ?? "";
    centrals.push(
      join(
        join(
          "PK\x01\x02",
          le(2, mode ? 0x314 : 0x14),
          common,
          crc,
          narrow(4, dataSize),
          narrow(4, size),
        ),
        join(lengthOf(name), lengthOf(fields), lengthOf(text), le(6, 0), le(2, mode ?? 0)),
        join(narrow(4, offset), name, fields, text),
      ),
    );
    offset += locals.at(-1)!.length;
  }
  const directory = Buffer.concat(reversed ? centrals.reverse() : centrals);
  const count = narrow(2, entries.length);
  return join(
    Buffer.concat(locals),
    directory,
    zip64 ? zip64End(entries.length, directory.length, offset, offset + directory.length) : "",
    join("PK\x05\x06", le(4, 0), count, count, narrow(4, directory.length), narrow(4, offset)),
    join(lengthOf(comment), comment),
  );
}
