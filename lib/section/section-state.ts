import type { Anchor } from "../fragment/anchor";
import { Fragment } from "../fragment/fragment";
import { Place } from "../fragment/place";
import { Placeholder } from "../fragment/placeholder";
import type { Scope } from "../fragment/scope";
import { type Label, sectionStart } from "../label/label";
import { LayoutRecorder } from "../layout/recorder";
import { Cursor } from "../output/cursor";
import type { MemoryStore } from "../output/memory-store";
import { type Run, Slice } from "../output/run";
import type { SectionMemory } from "../output/section-memory";
import { SectionStore } from "../output/section-store";
import type { RegionStack } from "../region/region-stack";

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
 * A section as `append` sees it. A small one is only this, a label, and a cursor on a few bytes of
 * a slab; it gets a body on first need.
 *
 * It is also a placeholder of no bytes in the writer that made it, so that this writer, or the one
 * that it moves into, cannot finish before the section is used.
 */
export class SectionState extends Placeholder {
  body: SectionBody | undefined = undefined;
  private isAppended = false;

  private constructor(
    anchor: Anchor<Fragment>,
    position: number,
    scope: Scope | undefined,
    readonly cursor: Cursor,
    readonly start: Label,
    readonly name: string | undefined,
    private readonly memory: SectionMemory | undefined,
  ) {
    super(anchor, position, scope, 0);
  }

  static madeBy(parent: Fragment, memory: SectionMemory, name: string | undefined): SectionState {
    const { anchors, position, scope } = parent;
    const section = new SectionState(
      anchors.current,
      position,
      scope,
      new Cursor(0),
      sectionStart(name),
      name,
      memory,
    );
    parent.placeholders.add(section);
    memory.slab.extend(section.cursor, 1);
    section.cursor.open();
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
      anchors.root.zero as Label,
      name,
      undefined,
    );
    section.isOpen = false;
    section.body = body;
    return section;
  }

  get size(): number {
    return this.body?.fragment.size ?? this.cursor.position;
  }

  get hasEnded(): boolean {
    const life = this.body?.fragment.life;
    return life === undefined ? this.isAppended : life.ended !== undefined && !life.failed;
  }

  describe(): string {
    const section = this.name === undefined ? "a section" : `section "${this.name}"`;
    return `${section} that was made here was never appended`;
  }

  /** Makes room in the slab, if the section is still that small. */
  growInSlab(byteCount: number): boolean {
    if (
      this.body !== undefined ||
      this.isAppended ||
      !this.memory?.slab.extend(this.cursor, byteCount)
    )
      return false;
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
    if (this.isAppended) {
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
      return store.takeRuns();
    }
    const run = new Slice(cursor.bytes, 0 - cursor.base, cursor.position);
    this.isAppended = true;
    cursor.clear();
    return [run];
  }

  /** The section is used or given up, so the writer that made it will not miss it. */
  dismiss(): void {
    if (this.isOpen) this.close();
  }
}

export function scopeOf(name: string | undefined): Scope | undefined {
  return name === undefined ? undefined : { name, outer: undefined };
}
