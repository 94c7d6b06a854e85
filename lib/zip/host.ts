// What the host offers. Node's modules are not imported, which would keep this code out of browsers.

interface Host {
  readonly process?: { getBuiltinModule?(id: string): unknown };
  readonly navigator?: { readonly hardwareConcurrency?: number };
}

/** The part of `node:zlib` that is used. */
export interface Zlib {
  deflateRawSync(bytes: Uint8Array, options: object): Uint8Array;
  deflateRaw(
    bytes: Uint8Array,
    options: object,
    done: (error: unknown, result: Uint8Array) => void,
  ): void;
  inflateRawSync(bytes: Uint8Array, options: object): Uint8Array;
  createInflateRaw(options: object): AsyncIterable<Uint8Array> & {
    write(bytes: Uint8Array, done: () => void): unknown;
    end(): unknown;
    destroy(): unknown;
  };
}

function nodeModule(id: string): unknown {
  try {
    return (globalThis as Host).process?.getBuiltinModule?.(id);
  } catch {
    return undefined; // Next.js's edge runtime has the function only to throw.
  }
}

export function findZlib(): Zlib | undefined {
  return nodeModule("node:zlib") as Zlib | undefined;
}

/** Next.js's edge runtime has these classes only to throw, and older browsers lack the format. */
export function canConstruct(
  Stream: (new (format: "deflate-raw") => unknown) | undefined,
): boolean {
  try {
    return Stream !== undefined && Boolean(new Stream("deflate-raw"));
  } catch {
    return false;
  }
}

export function coreCount(): number {
  const os = nodeModule("node:os") as { availableParallelism?(): number } | undefined;
  return os?.availableParallelism?.() ?? (globalThis as Host).navigator?.hardwareConcurrency ?? 1;
}
