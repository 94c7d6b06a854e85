import { runTasksNow } from "../base/task-queue";
import type { ErrorCode, WriterError } from "../base/errors";
import { Notifier, drive, driveAsync, ignore, isThenable, type Steps } from "../base/steps";
import { hasBacklog, hasLargeBacklog, workOffBacklog } from "../checksum/checksum";
import { Frame, type Owner } from "../deferred/frame";
import { Place, type Scope } from "../deferred/place";
import { Label } from "../label/label";
import type { Cursor } from "../output/cursor";
import { Status } from "../output/status";
import type { Store } from "../output/store";
import type { Unawaited } from "./awaited";
import type { Settings } from "./options";
import { capture, layouts, Outline } from "./outline";
import type { FixedPrefix } from "./prefixes";
import { checkResolved } from "./unresolved";

/** A writer, as far as its core cares: something that holds the cursor. */
interface Front {
  cursor: Cursor;
}

/** All state of one output. Its little-endian and big-endian writers are fronts to this. */
export class Core<S extends Store = Store> extends Status implements Owner {
  readonly root: Frame<S>;
  /** Where writes go: the root, or the body of a variable-size prefix. */
  frame: Frame;
  cursor: Cursor;
  le: Front | undefined = undefined;
  be: Front | undefined = undefined;
  padding = 0;
  /** Of a section: the least common multiple of its `align` calls. */
  alignment = 1;
  /** How many regions are open. */
  depth = 0;
  sparePrefix: FixedPrefix | undefined = undefined;
  scope: Scope | undefined = undefined;
  /** The bytes in the frames that the open variable-size prefixes have set aside. */
  suspendedSize = 0;
  hashes = true;
  /** Whether an entry point is running the output, and so reports its failure. */
  isRun = false;
  seekable: boolean;
  outline: Outline | undefined = undefined;
  unawaited: Unawaited | undefined = undefined;
  /** An output that shares its slots with this one, and is nearer to the head of the family. */
  kin: Core | undefined = undefined;
  /** Sections that were made here and not appended yet, and where each was made. */
  looseSections: Map<Core, Place> | undefined = undefined;
  /** Set once `finish` has begun: its promise, or `null` if it did not have to wait. */
  finishing: Promise<void> | null | undefined = undefined;
  private finished = false;
  private aborting: Promise<void> | null | undefined = undefined;
  private startLabel: Label | undefined = undefined;
  private finalSizeLabel: Label | undefined = undefined;
  private settling: Notifier | undefined = undefined;
  private unlisten: () => void = ignore;

  /** `zero` makes this a section: it is the label of the first byte. */
  constructor(
    readonly settings: Settings,
    makeStore: (frame: Frame) => S,
    zero?: Label,
  ) {
    super();
    this.frame = this.root = new Frame(this, makeStore, zero, false);
    this.cursor = this.root.store.cursor;
    this.seekable = this.root.store.seekable;
    const { signal, layout } = settings;
    if (layout !== undefined) {
      layouts.areInUse = true;
      const outline = (this.outline = new Outline());
      layout.observe(() => outline.snapshot(this.root));
    }
    if (signal !== undefined) this.listen(signal);
  }

  get isSection(): boolean {
    return this.root.zero !== undefined;
  }

  get size(): number {
    return this.suspendedSize + this.frame.position - this.frame.store.start;
  }

  get start(): Label {
    if (this.startLabel === undefined) {
      const { root } = this;
      this.startLabel = root.zero ?? Label.of(root.store.start);
      this.outline?.mark(this.startLabel, new Place(root, root.store.start, undefined));
    }
    return this.startLabel;
  }

  get finalSize(): Label {
    if (this.finalSizeLabel === undefined) {
      this.finalSizeLabel = new Label(
        this.root.zero?.name?.replace(/( start)?$/, " size") ?? "finalSize",
      );
      if (this.ended !== undefined && !this.failed) this.finalSizeLabel.set(this.size);
    }
    return this.finalSizeLabel;
  }

  family(): Core {
    let head: Core = this.kin ?? this;
    while (head.kin !== undefined) head = head.kin;
    for (let member: Core | undefined = this.kin; member?.kin !== undefined;) {
      const next: Core = member.kin;
      member.kin = head;
      member = next;
    }
    if (head !== this) this.kin = head;
    return head;
  }

  note(value: unknown): unknown {
    return this.outline && capture(value);
  }

  here(): Place {
    return new Place(this.frame, this.cursor.position, this.scope);
  }

  error(code: ErrorCode, message: string): WriterError {
    return this.here().error(code, message);
  }

  /** Every call that writes starts here, unless it finds room before the cursor's limit. */
  ready(): void {
    if (this.cursor.limit >= 0) return;
    this.checkWritable();
    this.frame.store.open();
  }

  /** Whether `byteCount` bytes now fit before the cursor's limit, on a new page if need be. */
  makeRoom(byteCount: number): boolean {
    this.ready();
    this.frame.store.makeRoom(byteCount);
    this.ready();
    return this.cursor.offset + byteCount <= this.cursor.limit;
  }

  switchTo(frame: Frame): void {
    this.cursor.shut();
    this.frame = frame;
    this.cursor = frame.store.cursor;
    if (this.le !== undefined) this.le.cursor = this.cursor;
    if (this.be !== undefined) this.be.cursor = this.cursor;
  }

  /** Resolves the checksums that had to wait for a flush. One caller works at a time. */
  *settleChecksums(): Steps {
    while (this.settling !== undefined) yield this.settling.next();
    this.checkHealthy();
    if (!hasBacklog(this)) return;
    const bell = (this.settling = new Notifier());
    try {
      yield* workOffBacklog(this, runTasksNow);
    } catch (error) {
      throw this.fail(error);
    } finally {
      this.settling = undefined;
      bell.notify();
    }
    this.checkHealthy();
  }

  get needsDrain(): boolean {
    return this.root.store.needsDrain || hasLargeBacklog(this);
  }

  /** Returns nothing if there is nothing to wait for. */
  drain(): Promise<void> | undefined {
    const steps = hasLargeBacklog(this) ? this.settleChecksums() : this.root.store.drain();
    return steps && driveAsync(this.drainAfter(steps));
  }

  private *drainAfter(steps: Steps): Steps {
    yield* steps;
    this.checkHealthy();
    if (this.ended === undefined) yield* this.root.store.drain() ?? [];
    this.checkHealthy();
  }

  *flush(): Steps {
    this.checkOpen();
    yield* this.settleChecksums();
    // A `finish` that began meanwhile does the rest, and the sink takes no call after that.
    if (this.ended === undefined) yield* this.root.store.flush();
    else yield this.finishing;
  }

  /** Refuses all further calls, provided that no earlier one is still running. */
  refuseMore(reason: string): void {
    this.checkWritable();
    if (this.depth > 0) {
      throw this.failWith(
        "ERR_STATE",
        "a region is still open: finish after its callback, and await a region that is asynchronous",
      );
    }
    this.unawaited?.check();
    this.end(reason);
  }

  /** Returns a promise only if the sink does. After a failure the sink has been aborted. */
  finish(): Promise<void> | undefined {
    if (this.ended !== undefined) this.checkOpen();
    let steps: Steps | undefined;
    try {
      this.refuseMore("the writer has finished");
      this.finalSizeLabel?.set(this.size);
      // The usual small output in memory is done here, without the cost of a generator.
      const { hasOpen, taps, store } = this.root;
      steps = hasOpen || taps || this.looseSections ? this.resolveAndFinish() : store.finish();
    } catch (error) {
      this.fail(error);
    }
    this.finishing = null;
    if (steps === undefined && !this.failed) return void this.complete();
    const result = drive(this.conclude(steps));
    return isThenable(result) ? (this.finishing = result) : undefined;
  }

  /** Fails the output, unless it is complete. Returns a promise only if the sink does. */
  abort(reason: unknown): Promise<void> | undefined {
    if (this.finished) return undefined;
    this.fail(reason);
    if (this.aborting === undefined) {
      this.aborting = null;
      this.unlisten();
      const result = drive(this.root.store.abort(this.failure));
      if (isThenable(result)) (this.aborting = result).catch(ignore);
    }
    return this.aborting ?? undefined;
  }

  /** For a caller that cannot wait for `finish`. */
  finishSync(): void {
    if (this.finish()?.catch(ignore) === undefined) return;
    void this.abandon(this.error("ERR_SINK", "the sink is asynchronous: use finish"));
    throw this.failure;
  }

  /** Aborts, and keeps quiet if that fails too: `cause` is the error to report. */
  abandon(cause: unknown): Promise<void> | undefined {
    try {
      return this.abort(cause)?.catch(ignore);
    } catch {
      return undefined;
    }
  }

  /** The bytes are where they belong, and nothing can fail any more. */
  complete(): void {
    this.finished = true;
    this.failed = false;
    this.unlisten();
  }

  private listen(signal: AbortSignal): void {
    const onAbort = (): void => void this.fail(signal.reason);
    if (signal.aborted) return onAbort();
    signal.addEventListener("abort", onAbort);
    this.unlisten = (): void => signal.removeEventListener("abort", onAbort);
  }

  private *resolveAndFinish(): Steps {
    for (const placeholder of this.root.listOpen()) placeholder.lapse();
    runTasksNow();
    yield* this.settleChecksums();
    checkResolved(this.root, this.looseSections);
    yield* this.root.store.finish() ?? [];
  }

  private *conclude(steps: Steps | undefined): Steps {
    try {
      this.checkHealthy();
      yield* steps ?? [];
      this.complete();
    } catch (error) {
      yield this.abandon(error);
      throw this.failure;
    }
  }
}
