import { yieldToEventLoop } from "../base/event-loop";
import { type Steps, wait } from "../base/steps";
import type { Claim } from "./claim";
import { type Descriptor, descriptorOfNumber, writeFully } from "./descriptor";
import { IS_EARLY_DENO } from "./probe";

/**
 * Reads and writes of up to this size are made synchronously, since the thread pool would cost
 * more.
 */
const SHORT_CALL = 16 * 1024;
const SHORT_WRITES_A_TURN = 256;

/**
 * Writes the changes of an edit or a checkpoint, and knows the size to which a failure must cut the
 * file.
 */
export class FileCommits {
  /** True while `patching` runs. */
  isPatching = false;
  private nextSize = 0;
  private shortCount = 0;

  constructor(
    private readonly file: Descriptor,
    readonly claim: Claim,
    /** No header in the file counts the bytes past this size yet, so they can be cut off. */
    public keptSize: number,
  ) {}

  /**
   * Runs the steps that overwrite committed bytes. After their first write a header may count
   * `size` bytes, so a failure must keep those.
   */
  *patching(size: number, steps: Steps): Steps {
    this.nextSize = size;
    this.isPatching = true;
    try {
      yield* steps;
    } finally {
      this.isPatching = false;
    }
  }

  *write(bytes: Uint8Array, position: number): Steps {
    const file = this.fileFor(bytes.length);
    yield* writeFully(file, [bytes], position, undefined, () => {
      if (this.isPatching) this.keptSize = Math.max(this.keptSize, this.nextSize);
    });
    if (file !== this.file && ++this.shortCount % SHORT_WRITES_A_TURN === 0)
      yield yieldToEventLoop();
  }

  /** The quickest way to read or write so many bytes. */
  fileFor(byteCount: number): Descriptor {
    const { file } = this;
    return byteCount <= SHORT_CALL ? directly(file) : file;
  }

  /** Removes what we have added, up to `ownSize`, unless somebody else's bytes follow it. */
  *cutBack(ownSize: number, file = this.file): Steps {
    if (ownSize <= this.keptSize) return;
    let size = ownSize;
    try {
      size = Number((yield* wait(file.stat())).size);
    } catch {
      // Without the size we cannot look for another program's bytes, and cut all the same.
    }
    if (size > this.keptSize && size <= ownSize) yield file.truncate(this.keptSize);
  }
}

/**
 * A synchronous descriptor for Node's own handle. Any other is returned as it is, so that a wrapper
 * sees every call.
 */
export function directly(file: Descriptor): Descriptor {
  const canBlock = file.isNative && !file.isSync && file.fd !== -1 && !IS_EARLY_DENO;
  return canBlock ? descriptorOfNumber(file.fd as number) : file;
}
