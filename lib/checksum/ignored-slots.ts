import { max, min } from "../base/builtins";
import type { Fragment } from "../fragment/fragment";
import type { BaseSlot, FirstLook } from "../slot/base-slot";

/** The slots that a checksum does not wait for, and hashes as their placeholders first showed. */
export class IgnoredSlots {
  /** For each table: the indexes of its entries. Any other slot owns itself. */
  private readonly owners = new Map<object, Set<number> | undefined>();

  constructor(private readonly slots: readonly BaseSlot[]) {
    for (const slot of slots) {
      const { owner, index } = slot;
      this.owners.set(
        owner,
        owner === slot ? undefined : (this.owners.get(owner) ?? new Set<number>()).add(index),
      );
    }
  }

  has(slot: BaseSlot | undefined): boolean {
    if (slot === undefined) return false;
    return this.owners.get(slot.owner)?.has(slot.index) ?? this.owners.has(slot.owner);
  }

  /** Gives the bytes that lie at `start` in `fragment`, with these slots' first bytes put back. */
  mask(bytes: Uint8Array, fragment: Fragment, start: number): Uint8Array {
    const end = start + bytes.length;
    let masked = bytes;
    const restore: FirstLook = (placeholder, position) => {
      const from = max(position, start);
      const to = min(placeholder.endAt(position), end);
      if (placeholder.fragment !== fragment || from >= to) return;
      if (masked === bytes) masked = bytes.slice();
      const look = placeholder.firstLook?.subarray(from - position, to - position);
      if (look === undefined) masked.fill(0, from - start, to - start);
      else masked.set(look, from - start);
    };
    for (const slot of this.slots) slot.visitPlaceholders(fragment, start, end, restore);
    return masked;
  }
}
