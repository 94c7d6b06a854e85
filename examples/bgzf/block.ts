// The blocks of BGZF, each a whole gzip member. Section 4.1 of the SAM specification has the table.
import { crc32, writeBytes, type Writer } from "backpatch";
import { Deflater } from "./deflater";

/** The fields before and after CDATA. */
const FRAME_SIZE = 26;

/** The input of one block. Even if deflate makes it larger, the block stays within 64 KiB. */
export const PIECE_SIZE = 0xff00;

/** How many blocks are deflated at a time. Node's thread pool has as many threads. */
export const CONCURRENCY = 4;

/**
 * Gives a function that makes the block for a piece of up to {@link PIECE_SIZE} bytes. Take a new
 * one for each file: what a deflater has seen before can change its choice between valid outputs.
 * For the same reason the deflaters take turns, whichever is free first.
 */
export function blockEncoder(): (piece: Uint8Array) => Promise<Uint8Array> {
  const deflaters: Deflater[] = [];
  let count = 0;
  return async (piece) => {
    const deflater = (deflaters[count++ % CONCURRENCY] ??= new Deflater());
    const deflated = await deflater.deflate(piece);
    return writeBytes("le", (w) => writeBlock(w, piece, deflated));
  };
}

/** 4.1.2. An empty block tells a reader that the file is not cut short. */
export function writeEndOfFile(w: Writer<"le">): void {
  writeBlock(w, new Uint8Array(), Uint8Array.of(0x03, 0x00));
}

function writeBlock(w: Writer<"le">, piece: Uint8Array, deflated: Uint8Array): void {
  const crc = crc32();
  crc.update(piece);
  w.u8(31).u8(139); // ID1, ID2
  w.u8(8); // CM: deflate
  w.u8(4); // FLG: FEXTRA
  w.u32(0); // MTIME
  w.u8(0); // XFL
  w.u8(255); // OS: unknown
  w.u16(6); // XLEN
  w.ascii("BC"); // SI1, SI2
  w.u16(2); // SLEN
  w.u16(FRAME_SIZE + deflated.length - 1); // BSIZE
  w.bytes(deflated); // CDATA
  w.u32(crc.digest()); // CRC32
  w.u32(piece.length); // ISIZE
}
