// Deflates an entry in pieces, with what the host has: Node's zlib, or else `CompressionStream`.
import { allocate, concat } from "../base/bytes";
import { markHandled } from "../base/steps";
import { WriterError } from "../web";
import { canConstruct, findZlib, type Zlib } from "./host";

/** Content is cut at the multiples of this size. The bytes of a larger deflated entry depend on it. */
export const PIECE_SIZE = 1024 * 1024;

/**
 * Takes the pieces of one entry in order, without waiting for earlier results. The results, end to
 * end, are one raw deflate stream. A piece must not change until its result is there.
 */
export type DeflatePiece = (piece: Uint8Array, isLast: boolean) => Uint8Array | Promise<Uint8Array>;

const Z_SYNC_FLUSH = 2;
const Z_FINISH = 4;
const WINDOW_SIZE = 32 * 1024;
/** zlib finds no match in the last 262 bytes of its window. */
const LOOKAHEAD = 262;
/** Up to this size, a trip to the thread pool costs more than deflating. */
const ON_THE_SPOT = 4096;
/** Each chunk of a result takes a trip to the thread pool, but larger ones pile up as garbage. */
const MAX_CHUNK = 256 * 1024;
const MAX_BLOCK = 0xffff;
const BLOCK_HEADER = 5;

/** Data that does not compress grows, under zlib by about 1 byte in 3,300. */
export function maxDeflatedSize(size: number): number {
  return size + Math.ceil(size / 1000) + 64;
}

/** A {@link DeflatePiece} that leaves the bytes as they are (RFC 1951, 3.2.4). */
export function uncompressedBlocks(piece: Uint8Array, isLast: boolean): Uint8Array {
  const data = allocate(sizeInBlocks(piece.length));
  for (let start = 0, offset = 0; offset < data.length; start += MAX_BLOCK) {
    const block = piece.subarray(start, start + MAX_BLOCK);
    const { length } = block;
    const isFinal = isLast && start + length === piece.length;
    data.set([Number(isFinal), length, length >> 8, ~length, ~length >> 8], offset); // BFINAL, LEN, NLEN
    data.set(block, offset + BLOCK_HEADER);
    offset += BLOCK_HEADER + length;
  }
  return data;
}

/** What {@link uncompressedBlocks} makes of all pieces of an entry that is not empty. */
export function uncompressedBlocksSize(size: number): number {
  const fullCount = Math.ceil(size / PIECE_SIZE) - 1;
  return fullCount * sizeInBlocks(PIECE_SIZE) + sizeInBlocks(size - fullCount * PIECE_SIZE);
}

function sizeInBlocks(pieceSize: number): number {
  return pieceSize + BLOCK_HEADER * Math.max(Math.ceil(pieceSize / MAX_BLOCK), 1);
}

/** The deflating of one archive. At most `concurrency` pieces are under way, the oldest first. */
export class Deflater {
  private zlib: Zlib | undefined = undefined;
  private hasStreams: boolean | undefined = undefined;
  private runningCount = 0;
  private readonly waiting: (() => void)[] = [];

  constructor(private readonly concurrency: number) {}

  /** Starts an entry. */
  open(level: number): DeflatePiece {
    if ((this.zlib ??= findZlib()) !== undefined) return this.openZlib(this.zlib, level);
    if (typeof CompressionStream === "undefined")
      throw new WriterError("ERR_VALUE", "this host has no zlib or CompressionStream: use level 0");
    return (this.hasStreams ??= canConstruct(CompressionStream))
      ? this.openStream()
      : uncompressedBlocks;
  }

  /** Pieces that have not started never will, and their promises stay pending. */
  cancel(): void {
    this.waiting.length = 0;
  }

  /**
   * Each piece is deflated alone, so that several can be at once. It ends on a whole byte, and its
   * dictionary is the end of the piece before, so it loses almost nothing against one stream.
   */
  private openZlib(zlib: Zlib, level: number): DeflatePiece {
    let dictionary: Uint8Array | undefined;
    return (piece, isLast) => {
      // Setting up a full window and its tables takes longer than deflating a small entry.
      const reach = (dictionary?.length ?? 0) + piece.length + LOOKAHEAD;
      const windowBits = Math.min(32 - Math.clz32(reach - 1), 15);
      const options = {
        level,
        windowBits,
        memLevel: Math.min(windowBits - 5, 8),
        dictionary,
        finishFlush: isLast ? Z_FINISH : Z_SYNC_FLUSH,
        chunkSize: Math.min(maxDeflatedSize(piece.length), MAX_CHUNK),
      };
      if (!isLast) dictionary = piece.subarray(-WINDOW_SIZE);
      if (piece.length <= ON_THE_SPOT) return zlib.deflateRawSync(piece, options);
      return this.inTurn(
        () =>
          new Promise((resolve, reject) =>
            zlib.deflateRaw(piece, options, (error, result) =>
              error ? reject(error) : resolve(result),
            ),
          ),
      );
    };
  }

  /** Such a stream cannot be flushed, so one takes the whole entry. A result is its output so far. */
  private openStream(): DeflatePiece {
    const output: Uint8Array[] = [];
    let opened: { writer: WritableStreamDefaultWriter; reading: Promise<void> };
    let previous: Promise<unknown> = Promise.resolve();

    async function readAll(reader: ReadableStreamDefaultReader<Uint8Array>): Promise<void> {
      for (let next; !(next = await reader.read()).done;) output.push(next.value);
    }
    function start(): typeof opened {
      const { readable, writable } = new CompressionStream("deflate-raw");
      const reading = markHandled(readAll(readable.getReader())); // The writer fails with it.
      return { writer: writable.getWriter(), reading };
    }
    async function deflate(
      piece: Uint8Array,
      isLast: boolean,
      before: unknown,
    ): Promise<Uint8Array> {
      await before;
      const { writer, reading } = (opened ??= start());
      await writer.write(piece);
      if (isLast) await Promise.all([writer.close(), reading]);
      return concat(output.splice(0));
    }

    return (piece, isLast) => {
      const before = previous;
      return (previous = this.inTurn(() => deflate(piece, isLast, before)));
    };
  }

  private async inTurn(work: () => Promise<Uint8Array>): Promise<Uint8Array> {
    if (this.runningCount < this.concurrency) this.runningCount++;
    else await new Promise<void>((start) => this.waiting.push(start));
    try {
      return await work();
    } finally {
      const startNext = this.waiting.shift();
      if (startNext === undefined) this.runningCount--;
      else startNext();
    }
  }
}
