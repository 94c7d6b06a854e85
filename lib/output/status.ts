import type { ErrorCode, Site, WriterError } from "../base/errors";
import type { Cursor } from "./cursor";

/**
 * Whether an output takes calls. The hot path never looks here: whatever forbids a write also
 * shuts the cursor, and only a caller that has passed `checkWritable` opens it again.
 */
export abstract class Status implements Site {
  /** The cursor that writes go to. */
  abstract readonly cursor: Cursor;
  failed = false;
  failure: unknown = undefined;
  /** Says why calls are refused, once the output has begun to finish. */
  ended: string | undefined = undefined;
  private locks: string[] | undefined = undefined;
  private listeners: Set<(failure: unknown) => void> | undefined = undefined;

  abstract error(code: ErrorCode, message: string): WriterError;

  /** Keeps the first failure, and returns `error` for the caller to throw. */
  fail(error: unknown): unknown {
    if (this.failed) return error;
    this.failed = true;
    this.failure = error;
    this.cursor.shut();
    for (const listener of this.listeners ?? []) listener(error);
    this.listeners = undefined;
    return error;
  }

  failWith(code: ErrorCode, message: string): unknown {
    return this.fail(this.error(code, message));
  }

  /** Returns a function that removes the listener. */
  onFailure(listener: (failure: unknown) => void): () => void {
    if (this.failed) listener(this.failure);
    else (this.listeners ??= new Set()).add(listener);
    return () => void this.listeners?.delete(listener);
  }

  /** Settles as `promise` does, or rejects as soon as the output fails. */
  race<T>(promise: PromiseLike<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const remove = this.onFailure(reject);
      void Promise.resolve(promise).then(resolve, reject).then(remove);
    });
  }

  /** Forbids writes until `unlock` is called with the same reason. */
  lock(reason: string): void {
    (this.locks ??= []).push(reason);
    this.cursor.shut();
  }

  unlock(reason: string): void {
    this.locks?.splice(this.locks.lastIndexOf(reason), 1);
  }

  end(reason: string): void {
    this.ended = reason;
    this.cursor.shut();
  }

  checkHealthy(): void {
    if (this.failed) throw this.failure;
  }

  checkOpen(): void {
    this.checkHealthy();
    if (this.ended !== undefined) throw this.error("ERR_STATE", this.ended);
  }

  /** Call this after user code that must not write to the output, with the position before it. */
  checkUndisturbed(position: number): void {
    if (this.cursor.position !== position) throw this.failWith("ERR_STATE", IN_CALLBACK);
  }

  /** Locks whose reason is `except` are let through. */
  checkWritable(except?: string): void {
    this.checkOpen();
    if (this.locks === undefined) return;
    for (const reason of this.locks)
      if (reason !== except) throw this.failWith("ERR_STATE", reason);
  }
}

export const IN_CALLBACK = "the writer was called from its own pack, sink, algorithm or onProgress";
