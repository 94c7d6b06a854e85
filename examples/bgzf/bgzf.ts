// A gzip file that can be read from the middle, and its index. Shows `framed`.
import { framed, type PieceInfo, type Writer } from "backpatch";
import { blockEncoder, CONCURRENCY, PIECE_SIZE, writeEndOfFile } from "./block";

/** Compresses what `writeBody` writes, four blocks at a time, and gives the size of each block. */
export async function writeBgzf(
  w: Writer<"le">,
  writeBody: (body: Writer<"le">) => unknown,
): Promise<number[]> {
  const encodeBlock = blockEncoder();
  const blockSizes: number[] = [];
  async function encode(piece: Uint8Array, { index }: PieceInfo): Promise<Uint8Array> {
    if (piece.length === 0) return piece; // An empty body needs only the last block.
    const block = await encodeBlock(piece);
    blockSizes[index] = block.length; // Blocks are done in any order.
    return block;
  }
  await w.through(framed(PIECE_SIZE, encode, { concurrency: CONCURRENCY }), writeBody);
  writeEndOfFile(w);
  return blockSizes;
}

/** Writes the `.gzi` index of `bgzip`: where each block but the first starts. */
export function writeGzi(w: Writer<"le">, blockSizes: readonly number[]): void {
  const sizesBefore = blockSizes.slice(0, -1);
  let position = 0;
  w.u64(sizesBefore.length); // number_entries
  for (const [index, size] of sizesBefore.entries()) {
    w.u64((position += size)); // compressed_offset
    w.u64((index + 1) * PIECE_SIZE); // uncompressed_offset
  }
}
