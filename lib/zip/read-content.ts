// An existing entry's content: inflated, and checked against its size and CRC.
import { byteStreamOf, closeByteStream } from "../base/byte-stream";
import { concat } from "../base/bytes";
import { ASYNC_ITERATOR } from "../base/steps";
import { crc32, WriterError } from "../web";
import type { CentralRecord } from "./central-record";
import { type ChunkReader, inflate } from "./inflate";
import { DEFLATED, FLAGS, STORED } from "./records";
import { quote } from "./text";

type Chunk = Uint8Array<ArrayBuffer>;

/** Reads one entry from its start. It trusts no stated size, and so allocates by none. */
class ContentReader {
  private readonly hasher = crc32();
  private byteCount = 0;
  private opening: Promise<ChunkReader> | undefined = undefined;

  constructor(private readonly record: CentralRecord) {}

  /** Gives nothing at the end. The last chunk comes only once all have passed the checks. */
  async read(): Promise<Chunk | undefined> {
    const { record } = this;
    const chunks = await (this.opening ??= this.open());
    try {
      const chunk = await this.next(chunks);
      if (chunk !== undefined && this.byteCount < record.size) return chunk;
      if (chunk !== undefined) await this.next(chunks); // It throws if there is more.
      if (this.byteCount < record.size)
        throw record.damaged(`it has ${this.byteCount} bytes, but states ${record.size}`);
      if (this.hasher.digest() !== record.crc) throw record.damaged("its content fails the CRC");
      await this.stop();
      return chunk;
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  get isAtEnd(): boolean {
    return this.byteCount === this.record.size;
  }

  async stop(): Promise<void> {
    const chunks = await this.opening?.catch(() => undefined);
    chunks?.return?.();
  }

  private async open(): Promise<ChunkReader> {
    const { record } = this;
    const { flags, method } = record.header();
    const refusal = (cause: string): WriterError =>
      new WriterError("ERR_VALUE", `the entry ${quote(record.name)} ${cause}`);
    if (flags & FLAGS.encrypted) throw refusal("is encrypted");
    if (method !== STORED && method !== DEFLATED)
      throw refusal(`has the method ${method}: only 0 (stored) and 8 (deflated) can be read`);
    const data = await record.data();
    // Some archivers call an empty entry deflated, and give it no data at all.
    if (method === STORED || data.size === 0) return data[ASYNC_ITERATOR]();
    return inflate(data, record.size, (cause) =>
      record.damaged(`its data cannot be inflated (${(cause as Error).message})`),
    );
  }

  /** The next chunk that is not empty. */
  private async next(chunks: ChunkReader): Promise<Chunk | undefined> {
    const { record } = this;
    for (let next; !(next = await chunks.next()).done;) {
      const chunk = next.value as Chunk;
      if ((this.byteCount += chunk.length) > record.size)
        throw record.damaged(`it has more than the ${record.size} bytes that it states`);
      this.hasher.update(chunk);
      if (chunk.length > 0) return chunk;
    }
    return undefined;
  }
}

export async function readContent(record: CentralRecord): Promise<Chunk> {
  const reader = new ContentReader(record);
  const chunks: Chunk[] = [];
  do chunks.push((await reader.read()) ?? new Uint8Array(0));
  while (!reader.isAtEnd);
  return concat(chunks) as Chunk;
}

export function streamContent(record: CentralRecord): ReadableStream<Chunk> {
  const reader = new ContentReader(record);
  return byteStreamOf(
    {
      async pull(controller) {
        const chunk = await reader.read();
        if (chunk !== undefined) controller.enqueue(chunk);
        if (reader.isAtEnd) closeByteStream(controller);
      },
      cancel: () => reader.stop(),
    },
    0,
  );
}
