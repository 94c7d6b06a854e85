import { driveAsync, type Steps } from "../base/steps";
import type { Fragment } from "../fragment/fragment";
import { Place } from "../fragment/place";
import { Label } from "../label/label";
import { SectionMemory } from "../output/disk/section-memory";
import { TempSpace } from "../output/disk/temp-space";
import { PrefixStack } from "../region/prefix";
import { RegionStack } from "../region/region-stack";
import { Ending } from "./ending";
import type { Settings } from "./options";

/**
 * One output or section, as its writers see it: a fragment, and what each feature keeps beside
 * that. The little-endian and the big-endian writer are two views of it.
 */
export class Output<F extends Fragment = Fragment> extends Ending<F> {
  readonly regions: RegionStack;
  readonly prefixes: PrefixStack;
  sizeLabel: Label | undefined = undefined;
  /** The byte that `skip`, `align` and `padTo` write. */
  padding = 0;
  private startLabel: Label | undefined = undefined;
  private littleView: unknown = undefined;
  private bigView: unknown = undefined;

  constructor(
    fragment: F,
    readonly settings: Settings,
    /** Shared with the sections that it makes, or made for the first. Without, they touch no disk. */
    private memory: SectionMemory | (() => SectionMemory) | undefined,
    readonly seekable = fragment.store.seekable,
  ) {
    super(fragment);
    this.regions = new RegionStack(fragment);
    this.prefixes = new PrefixStack(fragment);
  }

  get sectionMemory(): SectionMemory {
    const { pageSize } = this.settings;
    const memory = typeof this.memory === "function" ? this.memory() : this.memory;
    return (this.memory =
      memory ?? new SectionMemory(new TempSpace([]), false, pageSize, Infinity));
  }

  get start(): Label {
    if (this.startLabel === undefined) {
      const { anchors, store, layout } = this.fragment;
      this.startLabel = anchors.root.zero ?? Label.of(store.start);
      layout?.mark(this.startLabel, new Place(anchors.root, store.start, undefined));
    }
    return this.startLabel;
  }

  get finalSize(): Label {
    if (this.sizeLabel === undefined) {
      const { anchors, life, size } = this.fragment;
      this.sizeLabel = new Label(
        anchors.root.zero?.name?.replace(/( start)?$/, " size") ?? "finalSize",
      );
      if (life.ended !== undefined && !life.failed) this.sizeLabel.set(size);
    }
    return this.sizeLabel;
  }

  get needsDrain(): boolean {
    return this.fragment.store.needsDrain || this.fragment.backlog?.isUrgent === true;
  }

  setPadding(byte: number): void {
    this.padding = byte;
  }

  viewIn(little: boolean): unknown {
    return little ? this.littleView : this.bigView;
  }

  addView(little: boolean, writer: unknown): void {
    if (little) this.littleView = writer;
    else this.bigView = writer;
  }

  /** Returns nothing if there is nothing to wait for. */
  drain(): Promise<void> | undefined {
    const { backlog, life, store } = this.fragment;
    const steps = backlog?.isUrgent ? backlog.run(life) : store.drain();
    return steps && driveAsync(this.drainAfter(steps));
  }

  *flush(): Steps {
    const { backlog, life, store } = this.fragment;
    life.checkOpen();
    yield* backlog?.run(life) ?? [];
    // A `finish` that began meanwhile does the rest, and the sink takes no call after that.
    if (life.ended === undefined) yield* store.flush();
    else yield this.finishing;
  }

  private *drainAfter(steps: Steps): Steps {
    const { life, store } = this.fragment;
    yield* steps;
    life.checkHealthy();
    if (life.ended === undefined) yield* store.drain() ?? [];
    life.checkHealthy();
  }
}
