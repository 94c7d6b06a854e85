/** A private, nameless file that bytes can wait in. */
export interface SpillFile {
  write(bytes: Uint8Array, position: number): void;
  read(into: Uint8Array, position: number): void;
  close(): void;
}

/** What the portable code uses when the runtime offers it. The Node entry points fill it in. */
export interface Platform {
  openSpillFile: (() => SpillFile) | undefined;
  /** A CRC-32 that is faster than JavaScript on large chunks. */
  crc32: ((bytes: Uint8Array, seed: number) => number) | undefined;
  /** Reverses, in place, the bytes of each element of `width` bytes. */
  swapBytes: (bytes: Uint8Array, width: number) => void;
  /** A queue that can run ahead of promises. */
  nextTick: ((call: () => void) => void) | undefined;
  /** Resolves once the event loop has turned. */
  breathe: () => Promise<void>;
}

export const platform: Platform = {
  openSpillFile: undefined,
  crc32: undefined,
  nextTick: undefined,
  swapBytes(bytes, width) {
    for (let element = 0; element < bytes.length; element += width) {
      for (let low = element, high = element + width - 1; low < high; low++, high--) {
        const byte = bytes[low];
        bytes[low] = bytes[high];
        bytes[high] = byte;
      }
    }
  },
  breathe: () => new Promise((resolve) => setTimeout(resolve, 0)),
};
