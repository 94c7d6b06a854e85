import { toBytes } from "../base/bytes";
import { nowhere } from "../base/errors";
import { attempt, drive } from "../base/steps";
import { chunksOf } from "../source/chunks";

/** Fills `into` from the body of an answer, and says whether that had exactly so many bytes. */
export async function readBody(
  body: unknown,
  into: Uint8Array,
  signal: AbortSignal,
): Promise<boolean> {
  const chunks = chunksOf(body ?? [], nowhere);
  const cancel = (): void => void drive(attempt(() => chunks.cancel(undefined)));
  signal.addEventListener("abort", cancel);
  let isRead = false;
  try {
    for (let offset = 0; ;) {
      signal.throwIfAborted();
      const next = (await chunks.next()) as IteratorResult<unknown>;
      isRead = next.done === true;
      if (isRead) return offset === into.length;
      const bytes = toBytes(next.value);
      if (offset + bytes.length > into.length) return false;
      into.set(bytes, offset);
      offset += bytes.length;
    }
  } finally {
    signal.removeEventListener("abort", cancel);
    if (!isRead) cancel();
  }
}

/** A body that nobody reads would keep its connection. */
export function discardBody(body: unknown): void {
  void drive(attempt(() => chunksOf(body, nowhere).cancel(undefined)));
}
