import { max } from "../../base/builtins";
import { grow, Page } from "../../base/bytes";
import type { Steps } from "../../base/steps";
import { Lease, Spool } from "../disk/spool";
import type { TempSpace } from "../disk/temp-space";
import type { Run } from "../run";
import type { PageSettings, StoreOwner } from "./owner";
import { borrowPage, returnPage } from "./page-pool";
import { Store } from "./store";

/**
 * The store of `measure`. It counts bytes and drops them, but says that it can seek and read. While
 * a `digest` is open, checksums see the bytes as they leave, and may lease them.
 */
export class DiscardStore extends Store {
  override readonly isMeasuring = true;
  private readonly borrowed = borrowPage();
  /** Made for the first lease. */
  private spool: Spool | undefined = undefined;

  constructor(
    owner: StoreOwner,
    private readonly settings: PageSettings,
    private readonly space: TempSpace,
  ) {
    super(owner, owner.cursor.base, 64 * 1024, Infinity);
    this.keptFrom = Infinity;
    this.startWith(this.borrowed);
    this.fitPage(0);
  }

  override lease(): Lease {
    return new Lease((this.spool ??= new Spool(this.space, this.settings.maxBuffered)));
  }

  override overwrite(position: number, run: Run): void {
    if (position < this.keptFrom) run.release();
    else super.overwrite(position, run);
  }

  override *flush(): Steps {
    yield this.seal();
  }

  override finish(): undefined {
    this.report(this.settings.onProgress, this.cursor.position - this.start);
    this.close();
    returnPage(this.borrowed);
  }

  *abort(): Steps {
    yield this.close();
  }

  protected seal(): void {
    const { base, bytes } = this.cursor;
    // A variable-size prefix may have begun before the digest, and so before the page.
    const end = max(base, this.sealEnd);
    this.life.guardCallback(() => {
      this.owner.beforeLeaving(end);
      if (this.keepsBytes) this.spool?.write(base, bytes, end - base);
    });
    this.skipTo(end);
  }

  protected largerPage(needed: number): Page {
    return new Page(grow(this.cursor.bytes, this.cursor.offset, needed));
  }

  protected override keepRun(run: Run): boolean {
    if (this.keepsBytes) return false;
    this.seal();
    this.skipTo(this.cursor.base + run.length);
    this.owner.atCursorLimit();
    run.release();
    return true;
  }

  protected override readOffPage(position: number, into: Uint8Array): number {
    this.spool?.read(position, into);
    return into.length;
  }

  protected override patchBehindPage(position: number, bytes: Uint8Array, byteCount: number): void {
    this.spool?.write(position, bytes, byteCount);
  }

  private skipTo(end: number): void {
    this.turnPage(end, false);
    this.report(this.settings.onProgress, end - this.start);
  }

  private close(): void {
    this.dropPage();
    this.spool?.close();
    this.space.close();
  }
}
