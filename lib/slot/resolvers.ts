import type { RunningChecksum } from "../fragment/running-checksum";

/**
 * The checksums that are to resolve a table's entries, by index. Most tables have one at a time, and a `Map`
 * that gains and loses an entry a million times fills the old generation with garbage.
 */
export class Resolvers {
  private newestIndex = -1;
  private newest: RunningChecksum | undefined = undefined;
  private readonly older = new Map<number, RunningChecksum>();

  get(index: number): RunningChecksum | undefined {
    return index === this.newestIndex ? this.newest : this.older.get(index);
  }

  set(index: number, resolver: RunningChecksum): void {
    if (this.newest !== undefined) this.older.set(this.newestIndex, this.newest);
    this.newestIndex = index;
    this.newest = resolver;
  }

  delete(index: number): void {
    if (index === this.newestIndex) this.newest = undefined;
    else this.older.delete(index);
  }
}
