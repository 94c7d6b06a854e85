import { yieldToEventLoop } from "../base/event-loop";
import { type Steps, wait } from "../base/steps";
import type { Claim } from "./claim";
import { type Descriptor, descriptorOfNumber, writeFully } from "./descriptor";
import { IS_EARLY_DENO } from "./probe";

/** A native file takes calls up to this size at once, since the thread pool would cost more. */
const SHORT_CALL = 16 * 1024;
const SHORT_WRITES_A_TURN = 256;

/** A file that is changed by commits, and the size to which a failure takes it back. */
export class FileCommits {
  /** Whether a commit is writing its patches, which go through `patch`. */
  isPatching = false;
  private nextSize = 0;
  private shortCount = 0;

  constructor(
    private readonly file: Descriptor,
    readonly claim: Claim,
    /** The bytes past this are described by nothing in the file, so they can be cut off. */
    public keptSize: number,
  ) {}

  /** Runs the steps that patch. Once a byte has changed, it may describe the first `size` bytes. */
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
      // The cut matters more than the test.
    }
    if (size > this.keptSize && size <= ownSize) yield file.truncate(this.keptSize);
  }
}

/** The file with calls that block, where nothing is lost by that. */
export function directly(file: Descriptor): Descriptor {
  const canBlock = file.isNative && !file.isSync && file.fd !== -1 && !IS_EARLY_DENO;
  return canBlock ? descriptorOfNumber(file.fd as number) : file;
}
