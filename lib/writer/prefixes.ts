import { checkCount, checkFlag, checkName, checkOptions } from "../base/arguments";
import { placed, type Site } from "../base/errors";
import { Frame, type Unlisted } from "../deferred/frame";
import { encode } from "../deferred/image";
import { Place, type Scope } from "../deferred/place";
import { Placeholder } from "../deferred/placeholder";
import { makeRange, type Range } from "../deferred/range";
import { Label, setLabel } from "../label/label";
import { ZERO } from "../label/solver";
import { MemoryStore } from "../output/memory-store";
import type { Codec, FixedCodec } from "../pack/pack";
import type { Core } from "./core";
import type { Note } from "./outline";
import type { Purpose } from "./regions";

/** Options of `prefixed`. */
export interface PrefixedOptions {
  /** Whether the size counts the prefix too. */
  readonly inclusive?: boolean;
  /** How many bytes of the body the size leaves out, such as a tag between it and the data. */
  readonly exclude?: number;
  /** The prefix's name in layouts. */
  readonly name?: string;
}

/** Which bytes a prefix counts. */
interface Counting {
  readonly inclusive: boolean;
  readonly exclude: number;
}

const BODY_ONLY: Counting = { inclusive: false, exclude: 0 };

function countBody(core: Core, bodySize: number, { exclude }: Counting): number {
  if (bodySize >= exclude) return bodySize - exclude;
  throw core.error("ERR_VALUE", `cannot exclude ${exclude} bytes from a body of ${bodySize}`);
}

class PrefixPlaceholder extends Placeholder {
  constructor(
    frame: Frame,
    position: number,
    scope: Scope | undefined,
    readonly codec: FixedCodec,
  ) {
    super(frame, position, scope, codec.byteLength);
  }

  describe(): string {
    return `the size prefix (${this.codec.name}) of a region that is still open`;
  }
}

/**
 * Writes a placeholder, and patches the body's size into it. One that is done serves for the next
 * prefix: linking a new object into the frame would cost more than all the rest.
 */
export class FixedPrefix implements Purpose, Unlisted {
  private frame!: Frame;
  private position = 0;
  private scope: Scope | undefined;
  private codec!: FixedCodec;
  private little = false;
  private counting = BODY_ONLY;
  private note: Note | undefined;
  private placeholder: Placeholder | undefined = undefined;

  constructor(private readonly core: Core) {}

  open(codec: FixedCodec, little: boolean, counting: Counting, note: Note | undefined): this {
    const { core } = this;
    const { frame } = core;
    core.sparePrefix = undefined;
    this.frame = frame;
    this.position = core.cursor.position;
    this.scope = core.scope;
    this.codec = codec;
    this.little = little;
    this.counting = counting;
    this.note = note;
    frame.enlist();
    frame.unlisted = this;
    if (frame.openTaps?.length) frame.enlist(); // A checksum has to know at once.
    frame.store.fill(0, codec.byteLength);
    return this;
  }

  toPlaceholder(): Placeholder {
    const { frame, position, scope, codec } = this;
    return (this.placeholder = new PrefixPlaceholder(frame, position, scope, codec));
  }

  conclude(bodySize: number): void {
    const { core, frame, codec, little, counting, note } = this;
    const { cursor } = core;
    const size = countBody(core, bodySize, counting) + (counting.inclusive ? codec.byteLength : 0);
    if (note !== undefined) noteSize(note, codec.byteLength, size);
    if (
      frame.unlisted === this &&
      codec.quick(cursor.view, this.position - cursor.base, size, little)
    ) {
      frame.unlisted = undefined;
    } else {
      this.patch(size);
    }
    core.sparePrefix = this;
  }

  private patch(size: number): void {
    const { frame, codec, little } = this;
    frame.enlist();
    const placeholder = this.placeholder as Placeholder;
    placeholder.patch(0, encodePrefix(codec, size, little, placeholder), codec.byteLength);
    placeholder.close();
  }
}

/** Collects the body in a frame of its own, and appends that after the shortest prefix. */
class VariablePrefix implements Purpose {
  private readonly frame: Frame;
  private readonly body: Frame<MemoryStore>;
  private readonly suspendedSize: number;

  constructor(
    private readonly core: Core,
    private readonly codec: Codec,
    private readonly little: boolean,
    private readonly counting: Counting,
    private readonly note: Note | undefined,
  ) {
    this.frame = core.frame;
    this.body = new Frame(core, () => new MemoryStore(core, 0), new Label(), true);
    const { store } = this.body;
    const { root } = core;
    if (!(root.store instanceof MemoryStore)) {
      const waiting = core.size - (root.position - root.store.start);
      store.allowance = core.settings.maxBuffered - waiting;
    }
    store.borrowPage();
    this.suspendedSize = core.suspendedSize;
    core.suspendedSize = core.size;
    core.switchTo(this.body);
  }

  conclude(bodySize: number): Range {
    const { core, frame, body, note, codec, counting } = this;
    core.switchTo(frame);
    core.suspendedSize = this.suspendedSize;
    try {
      const counted = countBody(core, bodySize, counting);
      const size = counting.inclusive ? this.sizeWithPrefix(counted) : counted;
      const prefix = encodePrefix(codec, size, this.little, core);
      frame.store.append(prefix);
      const { position } = frame;
      frame.absorb(body, body.store.bytes, new Place(frame, position, undefined));
      body.store.release();
      core.ready();
      setLabel(body.zero as Label, frame.zero ?? ZERO, position);
      if (note !== undefined) noteSize(note, prefix.length, size);
      return makeRange(frame, position, position + bodySize);
    } catch (error) {
      throw placed(error, core);
    }
  }

  /** A prefix that counts itself can grow by doing so. */
  private sizeWithPrefix(bodySize: number): number {
    let size = bodySize;
    for (let tries = 0; tries < 16; tries++) {
      const next = bodySize + this.codec.size(size);
      if (next === size) return size;
      size = next;
    }
    throw this.core.error(
      "ERR_VALUE",
      `no ${this.codec.name} can count itself and ${bodySize} bytes`,
    );
  }
}

function noteSize(note: Note, prefixLength: number, size: number): void {
  note.length = prefixLength;
  note.value = size;
}

function encodePrefix(codec: Codec, size: number, little: boolean, site: Site): Uint8Array {
  try {
    return encode(codec, size, little, false).bytes;
  } catch (error) {
    throw placed(error, site);
  }
}

export function writePrefix(
  core: Core,
  codec: Codec,
  little: boolean,
  options: PrefixedOptions | undefined,
): Purpose {
  const { byteLength } = codec;
  const counting = options === undefined ? BODY_ONLY : checkCounting(core, options);
  const name = options && checkName(options.name, core);
  const note = core.outline?.add({
    kind: "placeholder",
    name,
    place: core.here(),
    length: byteLength ?? 0,
    pack: codec.name,
  });
  return byteLength === undefined
    ? new VariablePrefix(core, codec, little, counting, note)
    : (core.sparePrefix ?? new FixedPrefix(core)).open(codec as FixedCodec, little, counting, note);
}

function checkCounting(core: Core, options: PrefixedOptions): Counting {
  const { inclusive, exclude = 0 } = checkOptions(options, core);
  return {
    inclusive: checkFlag("inclusive", inclusive, core) ?? false,
    exclude: checkCount("exclude", exclude, core),
  };
}
