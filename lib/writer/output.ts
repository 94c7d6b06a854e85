import { yieldToEventLoop } from "../base/event-loop";
import type { MaybePromise, Steps } from "../base/steps";
import { drive, driveAsync, ignore, isThenable, NativePromise } from "../base/steps";
import type { Fragment } from "../fragment/fragment";
import { Place } from "../fragment/place";
import { Label } from "../label/label";
import { TempSpace } from "../output/disk/temp-space";
import { SectionMemory } from "../output/store/slab";
import type { SectionFragment } from "../section/section-state";
import type { Settings } from "./options";
import { checkResolved } from "./unresolved";
import type { Writer } from "./writer";

/**
 * One output or section, as its writers see it: a fragment, and what each feature keeps beside
 * that. The little-endian and the big-endian writer are two views of it.
 *
 * It finishes once or is aborted once, whoever asks and however often. Each of those calls returns a
 * promise only if it has to wait.
 */
export class Output<F extends Fragment = Fragment> {
  sizeLabel: Label | undefined = undefined;
  /** The byte that `skip`, `align` and `padTo` write. */
  padding = 0;
  littleView: Writer<"le"> | undefined = undefined;
  bigView: Writer<"be"> | undefined = undefined;
  /** Whether `run` is in charge, and so reports a failure. */
  isRun = false;
  isTransformInput = false;
  /**
   * For the input of a stream or of `framed`: the output that the result goes to. `drain` waits for
   * that too, since a synchronous transform never keeps its own input waiting.
   */
  pacer: Output | undefined = undefined;
  /** While a transform is writing here: waits for the output that it has ready or under way. */
  collect: (() => Steps) | undefined = undefined;
  private startLabel: Label | undefined = undefined;
  /** Set once `finish` has begun: its promise, or `null` if it did not have to wait. */
  private finishing: Promise<void> | null | undefined = undefined;
  private aborting: Promise<void> | null | undefined = undefined;
  /** The memory of its sections, if it has made that itself. */
  private ownMemory: SectionMemory | undefined = undefined;

  constructor(
    readonly fragment: F,
    readonly settings: Settings,
    /** The memory that it shares with its maker, or else where its sections may wait on disk. */
    private readonly forSections: SectionMemory | TempSpace | undefined,
    readonly seekable = fragment.store.seekable,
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

  /** Whether bytes pile up in memory, here or further out, unless the caller drains. */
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

  /** After a failure the sink has been aborted. */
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

  /** For a caller that cannot wait for `finish`. */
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
    this.fragment.placeholders.clear(); // A slot that is kept must not keep open sections alive.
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
        // After a failure `build` gets a moment to unwind, but it may be waiting for something else.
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
