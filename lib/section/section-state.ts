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
 * The state of a section. A small section is only this object and a cursor on a few bytes of a
 * shared page. It gets a label for its start, and a full `Output` as its `body`, when something
 * needs them.
 *
 * It is also an open placeholder in the writer that made it, so that this writer cannot finish
 * until the section is appended or aborted. For `w.pointer` that placeholder is the pointer's
 * bytes, and this object waits for the start to patch them. Otherwise it has no bytes. One object
 * plays all three parts, since a file may have millions of small sections.
 */
export class SectionState extends Placeholder implements Waiter {
  /** Made once the section outgrows its share, or does more than take numbers, text and bytes. */
  body: Output<SectionFragment> | undefined = undefined;
  private stage: "missed" | "dismissed" | "appended" = "missed";
  /**
   * The label `start`; or just its number, if the section was appended before anybody asked for the
   * label.
   */
  private label: Label | number | undefined = undefined;

  /**
   * `pointer` is the integer pack of `w.pointer`. If it is given, the constructor writes that
   * placeholder into `parent`.
   */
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

  /** For `new Section`, which has no parent that would require it to be appended. */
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

  /** The label `start`, if it has been made. Otherwise nobody can have set it. */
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

  /**
   * Enlarges the section's share of the common page. Returns false if the section has or needs a
   * body.
   */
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

  /**
   * Notes that the section was appended, finished or aborted, so that the writer that made it may
   * finish.
   */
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
