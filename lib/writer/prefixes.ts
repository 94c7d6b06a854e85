import { checkCount, checkFlag, checkName, checkOptions } from "../base/arguments";
import { placed } from "../base/errors";
import { Frame } from "../deferred/frame";
import { encode } from "../deferred/image";
import { patchInteger } from "../deferred/labels";
import { Place, type Scope } from "../deferred/place";
import { Placeholder } from "../deferred/placeholder";
import { makeRange, type Range } from "../deferred/range";
import { Label, setLabel } from "../label/label";
import { ZERO } from "../label/solver";
import { MemoryStore } from "../output/memory-store";
import type { Codec, FixedCodec } from "../pack/pack";
import type { Core } from "./core";
import type { Note } from "./outline";
import { Region } from "./regions";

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

/** Writes a placeholder, and patches the body's size into it. */
class FixedPrefixRegion extends Region {
  constructor(
    core: Core,
    private readonly prefix: PrefixPlaceholder,
    private readonly little: boolean,
    private readonly counting: Counting,
    private readonly note: Note | undefined,
  ) {
    super(core);
  }

  protected override conclude(end: number): void {
    const { prefix, little, note, counting } = this;
    const { codec } = prefix;
    const size =
      countBody(this.core, end - this.start, counting) +
      (counting.inclusive ? codec.byteLength : 0);
    if (codec.integer !== undefined) patchInteger(prefix, 0, codec, size, little);
    else prefix.patch(0, encodePrefix(codec, size, little, prefix), codec.byteLength);
    prefix.close();
    if (note !== undefined) note.value = (): number => size;
  }
}

/** Collects the body in a frame of its own, and appends that after the shortest prefix. */
class VariablePrefixRegion extends Region {
  private readonly body: Frame<MemoryStore>;
  private readonly suspendedSize: number;

  constructor(
    core: Core,
    private readonly codec: Codec,
    private readonly little: boolean,
    private readonly counting: Counting,
    private readonly note: Note | undefined,
  ) {
    super(core);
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

  protected override conclude(bodySize: number): void {
    const { core, frame, body, note, codec } = this;
    core.switchTo(frame);
    core.suspendedSize = this.suspendedSize;
    const counted = countBody(core, bodySize, this.counting);
    const size = this.counting.inclusive ? this.sizeWithPrefix(counted) : counted;
    const prefix = encodePrefix(codec, size, this.little, core);
    frame.store.append(prefix);
    const { position } = frame;
    frame.absorb(body, body.store.bytes, new Place(frame, position, undefined));
    body.store.release();
    core.ready();
    setLabel(body.zero as Label, frame.zero ?? ZERO, position);
    if (note !== undefined) Object.assign(note, { length: prefix.length, value: () => size });
  }

  protected override range(bodySize: number): Range {
    const { position } = this.body.movedTo as Place;
    return makeRange(this.frame, position, position + bodySize);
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

function encodePrefix(codec: Codec, size: number, little: boolean, site: Place | Core): Uint8Array {
  try {
    return encode(codec, size, little, false).bytes;
  } catch (error) {
    throw placed(error, site);
  }
}

export function openPrefixed(
  core: Core,
  codec: Codec,
  little: boolean,
  options: PrefixedOptions | undefined,
): Region {
  const { frame, cursor, scope } = core;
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
  if (byteLength === undefined)
    return new VariablePrefixRegion(core, codec, little, counting, note);
  const prefix = new PrefixPlaceholder(frame, cursor.position, scope, codec as FixedCodec);
  frame.add(prefix);
  frame.store.fill(0, byteLength);
  return new FixedPrefixRegion(core, prefix, little, counting, note);
}

function checkCounting(core: Core, options: PrefixedOptions): Counting {
  const { inclusive, exclude = 0 } = checkOptions(options, core);
  return {
    inclusive: checkFlag("inclusive", inclusive, core) ?? false,
    exclude: checkCount("exclude", exclude, core),
  };
}
