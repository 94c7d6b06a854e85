import type { Waiter } from "../base/task-queue";
import type { Anchor } from "../fragment/anchor";
import { Fragment } from "../fragment/fragment";
import { Place } from "../fragment/place";
import { Placeholder } from "../fragment/placeholder";
import type { Scope } from "../fragment/scope";
import { describeWait, type Label, sectionStart, setLabel } from "../label/label";
import { type Term, whenSettled, ZERO } from "../label/solver";
import { LayoutRecorder } from "../layout/recorder";
import { Cursor } from "../output/cursor";
import type { SectionMemory } from "../output/disk/section-memory";
import { type Run, Slice } from "../output/run";
import type { MemoryStore } from "../output/store/memory-store";
import { SectionStore } from "../output/store/section-store";
import type { FixedCodec } from "../pack/pack";
import type { RegionStack } from "../region/region-stack";
import { patchLabel } from "../value/label-fields";

const APPENDED = "the section has been appended";

export type SectionFragment = Fragment<MemoryStore | SectionStore>;

/** What a section has once it does more than take plain values. */
export interface SectionBody {
  readonly fragment: SectionFragment;
  readonly regions: RegionStack;
  /** The label of its size, if anybody has asked for that. */
  readonly sizeLabel: Label | undefined;
}

/**
 * A section as `append` sees it. A small one is only this and a cursor on a few bytes of a slab; it
 * gets a label and a body on first need.
 *
 * It is also a placeholder in the writer that made it, so that this writer, or the one that it
 * moves into, cannot finish before the section is used. That placeholder has no bytes, but for
 * those of a pointer that waits for the section's start.
 */
export class SectionState extends Placeholder implements Waiter {
  body: SectionBody | undefined = undefined;
  private stage: "missed" | "dismissed" | "appended" = "missed";
  /** The start; or its value, if that was known before anybody asked. */
  private label: Label | number | undefined = undefined;

  private constructor(
    anchor: Anchor<Fragment>,
    position: number,
    scope: Scope | undefined,
    readonly cursor: Cursor,
    readonly name: string | undefined,
    private readonly memory: SectionMemory | undefined,
    private readonly pointer: FixedCodec | undefined,
    private readonly little: boolean,
  ) {
    super(anchor, position, scope, pointer?.byteLength ?? 0);
  }

  /** With `pointer`, a plain integer, `parent` must be ready, and gets that field. */
  static madeBy(
    parent: Fragment,
    memory: SectionMemory,
    name: string | undefined,
    pointer: FixedCodec | undefined,
    little: boolean,
  ): SectionState {
    const { anchors, position, scope } = parent;
    const section = new SectionState(
      anchors.current,
      position,
      scope,
      new Cursor(0),
      name,
      memory,
      pointer,
      little,
    );
    parent.placeholders.add(section);
    if (pointer !== undefined) parent.store.fillZeros(pointer.byteLength);
    section.growInSlab(1);
    return section;
  }

  /** For `new Section`, which nobody waits for. */
  static alone(body: SectionBody, name: string | undefined): SectionState {
    const { anchors, cursor } = body.fragment;
    const section = new SectionState(
      anchors.root,
      0,
      undefined,
      cursor,
      name,
      undefined,
      undefined,
      false,
    );
    section.label = anchors.root.zero;
    section.body = body;
    section.stage = "dismissed";
    return section;
  }

  get start(): Label {
    const known = this.label;
    if (typeof known === "object") return known;
    const label = (this.label = sectionStart(this.name));
    if (known !== undefined) label.set(known);
    else if (this.byteLength > 0) whenSettled(label, this);
    return label;
  }

  /** The start, if anybody can have set it. */
  get startIfMade(): Label | undefined {
    return typeof this.label === "object" ? this.label : undefined;
  }

  get size(): number {
    return this.body?.fragment.size ?? this.cursor.position;
  }

  /** Whether the writer that made the section still waits for it to be used. */
  get isMissed(): boolean {
    return this.stage === "missed";
  }

  get hasEnded(): boolean {
    const life = this.body?.fragment.life;
    return life === undefined
      ? this.stage === "appended"
      : life.ended !== undefined && !life.failed;
  }

  describe(): string {
    return `${this.pointer?.name} ${describeWait([this.start])}`;
  }

  wake(): void {
    patchLabel(this, 0, this.pointer as FixedCodec, this.start, this.little);
    this.closePointer();
  }

  /** Sets the start. The caller runs the tasks. */
  placeAt(base: Term, position: number): void {
    const { pointer } = this;
    if (
      this.label !== undefined ||
      base !== ZERO ||
      (pointer !== undefined && !this.patchNumber(0, pointer, position, this.little))
    ) {
      return setLabel(this.start, base, position);
    }
    this.label = position;
    if (pointer !== undefined) this.closePointer();
  }

  /** Makes room in the slab, if the section is still that small. */
  growInSlab(byteCount: number): boolean {
    const isSmall = this.body === undefined && this.stage !== "appended";
    if (!isSmall || !this.memory?.slab.extend(this.cursor, byteCount)) return false;
    this.cursor.open();
    return true;
  }

  /** Gives the section its body, which `makeBody` builds around a new fragment. */
  inflate<B extends SectionBody>(
    makeBody: (fragment: SectionFragment, memory: SectionMemory) => B,
  ): B {
    const memory = this.memory as SectionMemory;
    const { cursor, start: zero, name, fragment: parent } = this;
    const layout = parent.layout && new LayoutRecorder();
    const setup = { cursor, family: parent.family, layout, zero, scope: scopeOf(name) };
    const fragment = new Fragment<SectionStore>(setup, (owner) => new SectionStore(owner, memory));
    layout?.mark(zero, new Place(fragment.anchors.root, 0, undefined));
    if (this.stage === "appended") {
      fragment.life.end(APPENDED);
      fragment.life.complete();
    }
    return (this.body = makeBody(fragment, memory));
  }

  /** Refuses all further calls, and hands the bytes over. */
  takeRuns(): Run[] {
    const { body, cursor } = this;
    if (body !== undefined) {
      const { life, store } = body.fragment;
      life.checkWritable();
      body.regions.checkIdle();
      life.end(APPENDED);
      body.fragment.unlistedSlots?.listFrom(-1); // While they still have their positions here.
      return store.takeRuns();
    }
    const run = new Slice(cursor.bytes, 0 - cursor.base, cursor.position);
    this.leaveStage("appended");
    cursor.clear();
    return [run];
  }

  /** The section is used or given up, so the writer that made it will not miss it. */
  dismiss(): void {
    if (this.isMissed) this.leaveStage("dismissed");
  }

  private leaveStage(next: "dismissed" | "appended"): void {
    const { isMissed } = this;
    this.stage = next;
    if (isMissed && this.byteLength === 0) this.close();
  }

  private closePointer(): void {
    this.extend(-this.byteLength);
    if (this.isMissed) this.progress();
    else this.close();
  }
}

export function scopeOf(name: string | undefined): Scope | undefined {
  return name === undefined ? undefined : { name, outer: undefined };
}
