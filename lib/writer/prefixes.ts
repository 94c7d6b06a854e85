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

function notePrefix(core: Core, codec: Codec): Note | undefined {
  const length = codec.byteLength ?? 0;
  return core.outline?.add({ kind: "placeholder", place: core.here(), length, pack: codec.name });
}

/** Writes a placeholder, and patches the body's size into it. */
class FixedPrefixRegion extends Region {
  constructor(
    core: Core,
    private readonly prefix: PrefixPlaceholder,
    private readonly little: boolean,
    private readonly inclusive: boolean,
    private readonly note: Note | undefined,
  ) {
    super(core);
  }

  protected override conclude(end: number): void {
    const { prefix, little, note } = this;
    const { codec } = prefix;
    const size = end - (this.inclusive ? prefix.position : this.start);
    if (codec.integer !== undefined) patchInteger(prefix, 0, codec, size, little);
    else prefix.patch(0, encodePrefix(codec, size, little, prefix), codec.byteLength);
    prefix.close();
    if (note !== undefined) note.value = (): number => size;
  }
}

/** Collects the body in a frame of its own, and appends that after the shortest prefix. */
class VariablePrefixRegion extends Region {
  private readonly body: Frame<MemoryStore>;
  private readonly note: Note | undefined;
  private readonly suspendedSize: number;

  constructor(
    core: Core,
    private readonly codec: Codec,
    private readonly little: boolean,
    private readonly inclusive: boolean,
  ) {
    super(core);
    this.note = notePrefix(core, codec);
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
    const size = this.inclusive ? this.sizeWithPrefix(bodySize) : bodySize;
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
  inclusive: boolean,
): Region {
  if (codec.byteLength === undefined)
    return new VariablePrefixRegion(core, codec, little, inclusive);
  const { frame, cursor, scope } = core;
  const note = notePrefix(core, codec);
  const prefix = new PrefixPlaceholder(frame, cursor.position, scope, codec as FixedCodec);
  frame.add(prefix);
  frame.store.fill(0, codec.byteLength);
  return new FixedPrefixRegion(core, prefix, little, inclusive, note);
}
