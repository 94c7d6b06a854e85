import type { Waiter } from "../base/task-queue";
import { Fragment } from "../fragment/fragment";
import { Placeholder } from "../fragment/placeholder";
import { nest } from "../fragment/scope";
import { describeWait, type Label, sectionStart, setLabel } from "../label/label";
import { type Term, whenSettled, ZERO } from "../label/solver";
import { LayoutRecorder } from "../layout/recorder";
import type { Cursor } from "../output/cursor";
import type { OpenRegion } from "../region/open-region";
import type { Run } from "../output/run";
import type { MemoryStore } from "../output/store/memory-store";
import { SectionStore } from "../output/store/section-store";
import type { SectionMemory } from "../output/store/slab";
import type { FixedCodec } from "../pack/pack";
import { RegionStack } from "../region/region-stack";
import { patchLabel } from "../value/label-fields";
import type { Output } from "../writer/output";

const APPENDED = "the section has been appended";

export type SectionFragment = Fragment<MemoryStore | SectionStore>;

/**
 * A section as `append` sees it. A small one is only this and a cursor on a few bytes of a slab; it
 * gets a label and a body on first need.
 *
 * It is also a placeholder in the writer that made it, so that this writer, or the one that it
 * moves into, cannot finish before the section is used. That placeholder has no bytes, but for
 * those of a pointer that waits for the section's start.
 */
export class SectionState extends Placeholder implements Waiter {
  /** What a section has once it does more than take plain values. */
  body: Output<SectionFragment> | undefined = undefined;
  private stage: "missed" | "dismissed" | "appended" = "missed";
  /** The start; or its value, if that was known before anybody asked. */
  private label: Label | number | undefined = undefined;

  /** With `pointer`, a plain integer, `parent` must be ready, and gets that field. */
  constructor(
    parent: Fragment,
    readonly cursor: Cursor<OpenRegion>,
    readonly name: string | undefined,
    readonly memory?: SectionMemory,
    private readonly pointer?: FixedCodec,
    private readonly little = false,
  ) {
    super(parent, pointer?.byteLength ?? 0);
    if (memory === undefined) return;
    this.open();
    this.growInSlab(1);
  }

  /** For `new Section`, which nobody waits for. */
  static alone(body: Output<SectionFragment>, name: string | undefined): SectionState {
    const { fragment } = body;
    const section = new SectionState(fragment, fragment.cursor, name);
    section.label = fragment.anchors.root.zero;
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

  /** Sets the start. */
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

  /** Makes space in the slab, if the section is still that small. */
  growInSlab(byteCount: number): boolean {
    const isSmall = this.body === undefined && this.stage !== "appended";
    if (!isSmall || !this.memory?.slab.extend(this.cursor, byteCount)) return false;
    this.cursor.open();
    return true;
  }

  /** Gives the section its body, which `makeBody` builds around a new fragment. */
  inflate(
    makeBody: (fragment: SectionFragment, memory: SectionMemory) => Output<SectionFragment>,
  ): Output {
    const memory = this.memory as SectionMemory;
    const { cursor, start: zero, name, fragment: parent } = this;
    const layout = parent.layout && new LayoutRecorder();
    const setup = { cursor, family: parent.family, layout, zero, scope: nest(name) };
    const fragment = new Fragment<SectionStore>(
      setup,
      RegionStack,
      (owner) => new SectionStore(owner, memory),
    );
    if (this.stage === "appended") {
      fragment.life.end(APPENDED);
      fragment.life.complete();
    }
    return (this.body = makeBody(fragment, memory));
  }

  /** Refuses all further calls, so that the bytes can be taken. */
  end(): void {
    const { body } = this;
    if (body === undefined) return this.leaveStage("appended");
    body.fragment.life.checkWritable();
    body.fragment.regions.checkIdle();
    body.fragment.life.end(APPENDED);
  }

  /** Hands the bytes over for good. */
  takeRuns(): Run[] {
    const { body, cursor, memory } = this;
    if (body !== undefined) return body.fragment.store.takeRuns();
    const run = (memory as SectionMemory).slab.shareOf(cursor);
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
    this.byteLength = 0;
    if (this.isMissed) this.progress();
    else this.close();
  }
}
