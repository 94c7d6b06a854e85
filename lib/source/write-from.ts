import { toBytes } from "../base/bytes";
import { attempt, drive } from "../base/steps";
import type { Fragment } from "../fragment/fragment";
import { LOST_MEMORY } from "../output/store/store";
import { type Range, rangeFrom } from "../region/range";
import { type Chunks, chunksOf, type Source } from "./chunks";

/** An output, as far as copying into it cares. */
export interface Paced {
  readonly fragment: Fragment;
  readonly settings: { readonly maxBuffered: number };
  /** Returns nothing if there is nothing to wait for. */
  drain(): Promise<void> | undefined;
}

/** Appends one chunk at the sink's pace, past any lock. A huge one is never buffered whole. */
export async function copyChunk(output: Paced, chunk: unknown): Promise<void> {
  const { fragment } = output;
  const bytes = toBytes(chunk, fragment);
  const { length } = bytes;
  const slice = Math.min(1024 * 1024, Math.ceil(output.settings.maxBuffered / 4));
  for (let offset = 0; offset < length; offset += slice) {
    if (bytes.length !== length) throw fragment.error("ERR_VALUE", LOST_MEMORY);
    fragment.store.append(length <= slice ? bytes : bytes.subarray(offset, offset + slice));
    fragment.store.sendSoon();
    await output.drain();
    fragment.life.checkHealthy();
  }
}

/** The same for all of `chunks`. A failure is kept, and cancels them. */
export async function copyChunks(output: Paced, chunks: Chunks): Promise<void> {
  const { life } = output.fragment;
  try {
    for (;;) {
      const { done, value } = (await life.race(chunks.next())) as IteratorResult<unknown, unknown>;
      life.checkHealthy();
      if (done) return chunks.release?.();
      await copyChunk(output, value);
    }
  } catch (error) {
    life.fail(error);
    void drive(attempt(() => chunks.cancel(error)));
    throw error;
  }
}

const COPYING = "writeFrom is still running: await it before the next write";

export async function writeFrom(output: Paced, source: Source): Promise<Range> {
  const { fragment } = output;
  try {
    fragment.ready();
  } catch (error) {
    // The source was handed over, so nobody else will close it.
    void drive(attempt(() => chunksOf(source, fragment).cancel(error)));
    throw error;
  }
  const chunks = chunksOf(source, fragment);
  const start = fragment.position;
  fragment.life.lock(COPYING);
  try {
    await copyChunks(output, chunks);
  } finally {
    fragment.life.unlock(COPYING);
  }
  return rangeFrom(fragment, start);
}
