import { toBytes } from "../base/bytes";
import { nowhere } from "../base/errors";
import { attempt, drive } from "../base/steps";
import { chunksOf } from "../source/chunks";

/**
 * Hands the chunks of an answer's body to `take`, and says whether that took them all. It throws if
 * the body breaks off. Whatever happens, the body keeps no connection afterwards.
 */
export async function readBody(
  body: unknown,
  signal: AbortSignal,
  take: (bytes: Uint8Array) => boolean,
): Promise<boolean> {
  const chunks = chunksOf(body ?? [], nowhere);
  const cancel = (): void => void drive(attempt(() => chunks.cancel(undefined)));
  signal.addEventListener("abort", cancel);
  let isRead = false;
  try {
    signal.throwIfAborted();
    for (;;) {
      const next = (await chunks.next()) as IteratorResult<unknown>;
      signal.throwIfAborted();
      isRead = next.done === true;
      if (isRead || !take(toBytes(next.value))) return isRead;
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
