import type { Fragment, Unlisted } from "../fragment/fragment";

/** More would make listing them slow, and slots seldom nest deeper. */
const CAPACITY = 8;

/** A slot whose one placeholder may not be among its fragment's open ones yet. */
export interface RecentSlot {
  readonly isUnlisted: boolean;
  /** Lists the placeholder, unless it ends by `position`. */
  listFrom(position: number): void;
}

/**
 * The newest slots of a fragment. Most are resolved while their bytes are still in the page, and
 * before anything has asked which bytes are open; those never get a placeholder object.
 */
class RecentSlots implements Unlisted {
  private readonly slots: RecentSlot[] = [];
  private count = 0;

  add(slot: RecentSlot): void {
    const { slots } = this;
    let { count } = this;
    while (count > 0 && !slots[count - 1].isUnlisted) count--;
    if (count === CAPACITY) {
      this.listFrom(-1);
      count = 0;
    }
    slots[count] = slot;
    this.count = count + 1;
  }

  listFrom(position: number): void {
    const { slots, count } = this;
    for (let i = 0; i < count; i++) if (slots[i].isUnlisted) slots[i].listFrom(position);
  }
}

export function addRecent(fragment: Fragment, slot: RecentSlot): void {
  ((fragment.unlistedSlots ?? fragment.useUnlistedSlots(new RecentSlots())) as RecentSlots).add(
    slot,
  );
}
