import { constants, createDeflateRaw } from "node:zlib";

/** Each output chunk costs a trip to the thread pool, so one holds several whole results. */
const OUTPUT_CHUNK = 256 * 1024;

/**
 * Makes a whole deflate stream of each piece, one at a time, on Node's thread pool. It keeps zlib's
 * state between them, where `deflateRaw` would allocate and clear a new one for each.
 */
export class Deflater {
  private readonly stream = createDeflateRaw({
    flush: constants.Z_FINISH,
    chunkSize: OUTPUT_CHUNK,
    // A result is read only when it is complete, so it must not fill the stream's buffer.
    ...{ readableHighWaterMark: Number.MAX_SAFE_INTEGER },
  });
  private last: Promise<Uint8Array> = Promise.resolve(new Uint8Array());

  deflate(piece: Uint8Array): Promise<Uint8Array> {
    return (this.last = this.last.then(() => this.run(piece)));
  }

  private async run(piece: Uint8Array): Promise<Uint8Array> {
    const { stream } = this;
    await new Promise<void>((resolve, reject) => {
      stream.once("error", reject).write(piece, (error) => (error ? reject(error) : resolve()));
    });
    const chunks: Buffer[] = [];
    while (stream.readableLength > 0) chunks.push(stream.read() as Buffer);
    stream.removeAllListeners("error").reset();
    return chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
  }
}
