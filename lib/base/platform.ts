/** A private, nameless file that bytes can wait in. */
export interface TempFile {
  write(bytes: Uint8Array, position: number): void;
  read(into: Uint8Array, position: number): void;
  close(): void;
}

/** A regular file as it was found. */
export interface FileFacts {
  /** What tells it from all other files. */
  readonly id: string | undefined;
  readonly size: number;
  readonly mode: number;
  readonly mtimeMs: number;
}

/** A file that is open for reading. A read fails if the file has changed since it was opened. */
export interface LargeFile extends FileFacts {
  readonly bytes?: undefined;
  read(into: Uint8Array, position: number): Promise<void>;
  close(): unknown;
}

/** A small file has been read whole, and is closed. */
export type SourceFile = LargeFile | (FileFacts & { readonly bytes: Uint8Array });

/** A method of a byte array, which gives the count of bytes stored. */
type TextWriter = (this: Uint8Array, text: string, offset: number, maxByteCount: number) => number;

/** What the portable code uses where the host offers it. */
export interface Platform {
  /** Opens the file in `folder`, or else in the system's temporary folder. */
  readonly openTempFile?: (folder: string | undefined) => TempFile;
  /** Web streams, for a sandbox that hides the global ones. */
  readonly webStreams?: () => { ReadableStream: unknown };
  /** Makes a device of a file handle. Only if `canWait` may it return a promise. */
  readonly deviceOfHandle?: (handle: never, options: never, canWait: boolean) => unknown;
  /** Checks a path, and gives the function that opens it. Up to `smallSize`, a file is small. */
  readonly openerOf?: (path: unknown, smallSize: number) => () => SourceFile | Promise<SourceFile>;
  /** A CRC-32 that is faster than JavaScript on large chunks. */
  readonly crc32?: (bytes: Uint8Array, seed: number) => number;
  /** The same memory in the class that Node's streams expect of a chunk. */
  readonly toNodeChunk?: (bytes: Uint8Array) => Uint8Array;
  /** Reverses, in place, the bytes of each element of `width` bytes. */
  readonly swapBytes?: (bytes: Uint8Array, width: number) => void;
  /** Encodes text of more than `shortText` characters. Up to there, a loop beats the call's cost. */
  readonly utf8Write: TextWriter;
  readonly shortText: number;
  /** The same for the encodings that only Node has a call for. */
  readonly latin1Write?: TextWriter;
  readonly utf16Write?: TextWriter;
  /** Whether a web stream has been read from. */
  readonly isDisturbed?: (stream: never) => boolean;
  /** A queue that can run ahead of promises. */
  readonly nextTick?: (call: () => void) => void;
  /** Resolves once the event loop has turned. */
  readonly yieldToEventLoop?: () => Promise<void>;
  /** Whether a layout may ever ask about a `new Section`, which cannot know its parent yet. */
  readonly hasLayouts?: boolean;
}

/** The one place where an entry point hands the portable code what it brings. */
export const platform: Platform = {
  shortText: 256,
  utf8Write(text, offset) {
    const bytes = new TextEncoder().encode(text); // Browsers refuse `encodeInto` on shared memory.
    this.set(bytes, offset);
    return bytes.length;
  },
};

export function extendPlatform(offers: Partial<Platform>): void {
  Object.assign(platform, offers);
}
