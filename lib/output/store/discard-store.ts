import { grow, Page } from "../../base/bytes";
import type { Steps } from "../../base/steps";
import type { TempSpace } from "../disk/temp-space";
import type { Run } from "../run";
import type { PageSettings, StoreOwner } from "./owner";
import { borrowPage, returnPage } from "./page-pool";
import { Store } from "./store";

/** The store of `measure`. It counts bytes and drops them, but says that it can seek and read. */
export class DiscardStore extends Store {
  override readonly keepsBytes = false;
  private readonly borrowed = borrowPage();

  constructor(
    owner: StoreOwner,
    private readonly settings: PageSettings,
    private readonly space: TempSpace,
  ) {
    super(owner, owner.cursor.base, 64 * 1024, Infinity);
    this.startWith(this.borrowed);
    this.fitPage(0);
  }

  override overwrite(_position: number, run: Run): void {
    run.release();
  }

  override *flush(): Steps {
    yield this.seal();
  }

  override finish(): undefined {
    this.report(this.settings.onProgress, this.cursor.position - this.start);
    this.dropPage();
    returnPage(this.borrowed);
    this.space.close();
  }

  *abort(): Steps {
    this.dropPage();
    yield this.space.close();
  }

  protected seal(): void {
    this.skipTo(this.sealEnd);
  }

  protected largerPage(needed: number): Page {
    return new Page(grow(this.cursor.bytes, this.cursor.offset, needed));
  }

  protected override keepRun(run: Run): boolean {
    this.seal();
    this.skipTo(this.cursor.base + run.length);
    run.release();
    return true;
  }

  protected override patchBehindPage(): void {}

  private skipTo(end: number): void {
    this.turnPage(end, false);
    this.owner.atCursorLimit();
    this.report(this.settings.onProgress, end - this.start);
  }
}
