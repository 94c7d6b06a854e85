import { yieldToEventLoop } from "../base/event-loop";
import type { MaybePromise, Steps } from "../base/steps";
import { drive, driveAsync, ignore, isThenable, NativePromise } from "../base/steps";
import type { Fragment } from "../fragment/fragment";
import { Place } from "../fragment/place";
import { Label } from "../label/label";
import { TempSpace } from "../output/disk/temp-space";
import { SectionMemory } from "../output/store/slab";
import type { SectionFragment } from "../section/section-state";
import { checkNoContent } from "../region/returned";
import type { Settings } from "./options";
import { checkResolved } from "./unresolved";
import type { Writer } from "./writer";

/**
 * What the little-endian and the big-endian `Writer` of one output or section share: its
 * `Fragment`, its settings, and the steps that drain, flush, finish and abort it. Those methods
 * return a promise only if they have to wait.
 */
export class Output<F extends Fragment = Fragment> {
  sizeLabel: Label | undefined = undefined;
  /** The byte that `skip`, `align` and `padTo` write. */
  padding = 0;
  /** Set if an output that begins with `skip` or `padTo` must name the byte: the error's message. */
  firstSkipRefusal: string | undefined = undefined;
  /** Set while the bytes so far would not be a valid file: the message of a checkpoint's error. */
  checkpointRefusal: string | undefined = undefined;
  littleView: Writer<"le"> | undefined = undefined;
  bigView: Writer<"be"> | undefined = undefined;
  /** Whether the method `run` ends this output, and so passes a failure on to the user. */
  isRun = false;
  isTransformInput = false;
  /** Whether nobody gets what `build` returns. */
  dropsResult = false;
  /**
   * Set if this is what the callback of `through` writes to, for a stream or `framed`: the output
   * that the transformed bytes go to. A synchronous transform takes its input at once, so `drain`
   * here must also wait for that output.
   */
  pacer: Output | undefined = undefined;
  /**
   * While `through` is running on this output: waits until the bytes that its transform has made
   * have arrived here.
   */
  collect: (() => Steps) | undefined = undefined;
  private startLabel: Label | undefined = undefined;
  /** Set once `finish` has begun: its promise, or `null` if it did not have to wait. */
  private finishing: Promise<void> | null | undefined = undefined;
  private aborting: Promise<void> | null | undefined = undefined;
  /** The memory for this output's sections, unless `forSections` gives that. */
  private ownMemory: SectionMemory | undefined = undefined;

  constructor(
    readonly fragment: F,
    readonly settings: Settings,
    /**
     * The section memory of a parent output, or else the temporary file for a memory of this
     * output's own.
     */
    private readonly forSections: SectionMemory | TempSpace | undefined,
    /** `null` in a `measure` that was not told. */
    readonly seekable: boolean | null = fragment.store.seekable,
  ) {}

  get sectionMemory(): SectionMemory {
    const { forSections: given, settings } = this;
    if (given instanceof SectionMemory) return given;
    return (this.ownMemory ??= given
      ? new SectionMemory(given, settings.pageSize, settings.maxBuffered)
      : new SectionMemory(new TempSpace([], false), settings.pageSize, Infinity));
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
    const { backlog, store } = this.fragment;
    return store.needsDrain || backlog?.isUrgent === true || this.pacer?.needsDrain === true;
  }

  /**
   * Whether memory grows unless the user awaits `drain`: the sink or the `pacer` is behind, and
   * cannot block.
   */
  get isPilingUp(): boolean {
    return this.fragment.store.isPilingUp || this.pacer?.isPilingUp === true;
  }

  /** Returns nothing if there is nothing to wait for. */
  drain(): Promise<void> | undefined {
    const { backlog, store } = this.fragment;
    const steps = backlog?.isUrgent ? backlog.run(this.fragment) : store.drain();
    return steps ? driveAsync(this.drainAfter(steps)) : this.pacer?.drain();
  }

  *flush(): Steps {
    const { backlog, life, store } = this.fragment;
    life.checkOpen();
    yield* this.collect?.() ?? [];
    life.checkHealthy();
    yield* backlog?.run(this.fragment) ?? [];
    // A `finish` that began meanwhile does the rest, and the sink takes no call after that.
    if (life.ended === undefined) yield* store.flush();
    else yield this.finishing;
  }

  /** Calls `build`, and then finishes the output or aborts it. */
  run<W, R>(build: (writer: W) => R, writer: W): MaybePromise<Awaited<R>> {
    let result: R;
    this.isRun = true;
    try {
      this.fragment.life.checkHealthy();
      result = build(writer);
      if (isThenable(result)) return this.concludeAfter(result as PromiseLike<Awaited<R>>);
    } catch (error) {
      return this.giveUp(error);
    }
    return this.conclude(result as Awaited<R>);
  }

  /** Completes the output. If that fails, it aborts the sink before it throws. */
  finish(): Promise<void> | undefined {
    const { fragment } = this;
    const { life } = fragment;
    if (life.ended !== undefined) life.checkOpen();
    let steps: Steps | undefined;
    this.ownMemory?.close();
    try {
      life.checkWritable();
      fragment.regions.checkIdle();
      life.end("the writer has finished");
      this.sizeLabel?.set(fragment.size);
      // The usual small output in memory is done here, without the cost of a generator.
      const isFinal = fragment.placeholders.last === undefined && fragment.backlog === undefined;
      steps = isFinal ? fragment.store.finish() : this.resolveAndFinish();
    } catch (error) {
      life.fail(error);
    }
    this.finishing = null;
    if (steps === undefined && !life.failed) return void life.complete();
    const result = drive(this.complete(steps));
    return isThenable(result) ? (this.finishing = result) : undefined;
  }

  /** `finish` for a synchronous sink. If it would have to wait, it aborts the output and throws. */
  finishSync(): void {
    if (this.finish()?.catch(ignore) === undefined) return;
    void this.abandon(this.fragment.error("ERR_SINK", "the sink is asynchronous: use finish"));
    throw this.fragment.life.failure;
  }

  /** Fails the output, unless it is complete. */
  abort(reason: unknown): Promise<void> | undefined {
    const { life, store } = this.fragment;
    if (life.isComplete) return undefined;
    life.fail(reason);
    // A slot that the user holds leads to this list, and the list to sections, which should be
    // collected.
    this.fragment.placeholders.clear();
    this.ownMemory?.close();
    if (this.aborting === undefined) {
      this.aborting = null;
      const result = drive(store.abort(life.failure));
      if (isThenable(result)) (this.aborting = result).catch(ignore);
    }
    return this.aborting ?? undefined;
  }

  /** Aborts, and keeps quiet if that fails too: `cause` is the error to report. */
  abandon(cause: unknown): Promise<void> | undefined {
    try {
      return this.abort(cause)?.catch(ignore);
    } catch {
      return undefined;
    }
  }

  private *drainAfter(steps: Steps): Steps {
    const { life, store } = this.fragment;
    yield* steps;
    life.checkHealthy();
    if (life.ended === undefined) yield* store.drain() ?? [];
    yield this.pacer?.drain();
    life.checkHealthy();
  }

  private conclude<R>(result: R): MaybePromise<R> {
    const { life } = this.fragment;
    if (life.failed) return this.giveUp(life.failure);
    try {
      if (this.dropsResult && this.fragment.size === 0) checkNoContent(result, this.fragment);
    } catch (error) {
      return this.giveUp(error);
    }
    // `build` may have called `finish` itself.
    const finishing = this.finishing === undefined ? this.finish() : this.finishing;
    return finishing ? finishing.then(() => result) : result;
  }

  private async concludeAfter<R>(building: PromiseLike<R>): Promise<R> {
    const { life } = this.fragment;
    let result: R;
    try {
      result = await new NativePromise<R>((resolve, reject) => {
        building.then(resolve, reject);
        // After a failure, `build` gets one turn of the event loop to reject. Then we reject, since
        // it may never settle.
        life.onFailure((failure) => {
          void Promise.resolve()
            .then(() => this.abandon(failure))
            .then(yieldToEventLoop)
            .then(() => life.failed && reject(failure));
        });
      });
    } catch (error) {
      return this.giveUp(error);
    }
    return this.conclude(result);
  }

  private giveUp(error: unknown): Promise<never> {
    const aborting = this.abandon(error);
    if (aborting === undefined) throw error;
    return aborting.then(() => {
      throw error;
    });
  }

  private *resolveAndFinish(): Steps {
    const { fragment } = this;
    for (const placeholder of fragment.placeholders.list()) placeholder.keepIfOptional();
    fragment.settle();
    yield* fragment.backlog?.run(fragment) ?? [];
    fragment.life.checkHealthy();
    checkResolved(fragment, this.isTransformInput);
    yield* fragment.store.finish() ?? [];
  }

  private *complete(steps: Steps | undefined): Steps {
    const { life } = this.fragment;
    try {
      life.checkHealthy();
      yield* steps ?? [];
      life.complete();
    } catch (error) {
      yield this.abandon(error);
      throw life.failure;
    }
  }
}

/** The bytes of a finished output in memory. */
export function takeBytes(output: Output<SectionFragment>): Uint8Array<ArrayBuffer> {
  const { fragment, settings } = output;
  const bytes = fragment.store.takeBytes();
  if (bytes.length > 0) settings.onProgress?.(bytes.length);
  return bytes;
}
