// The blocks of BGZF, each a whole gzip member. Section 4.1 of the SAM specification has the table.
import { promisify } from "node:util";
import { constants, deflateRaw } from "node:zlib";
import { crc32, writeBytes, type Writer } from "backpatch";

const MAX_BLOCK_SIZE = 0x10000;
/** The fields before and after CDATA. */
const FRAME_SIZE = 26;

/** The input of one block. It leaves room for the few bytes that deflate adds to random data. */
export const PIECE_SIZE = 0xff00;

const deflate = promisify(deflateRaw);
// Each output chunk costs a trip to the thread pool, so one must hold the whole result.
const IN_ONE_TRIP = { chunkSize: MAX_BLOCK_SIZE, flush: constants.Z_FINISH };

/** Makes the block for up to {@link PIECE_SIZE} bytes. It deflates on Node's thread pool. */
export async function encodeBlock(piece: Uint8Array): Promise<Uint8Array> {
  const deflated = await deflate(piece, IN_ONE_TRIP);
  return writeBytes("le", (w) => writeBlock(w, piece, deflated));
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
