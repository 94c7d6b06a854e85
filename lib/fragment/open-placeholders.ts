import { binarySearch } from "../base/binary-search";
import type { Fragment } from "./fragment";
import { Placeholder } from "./placeholder";

/**
 * If an appended section has more open placeholders than this, they join the host's list as one
 * `Group`.
 */
const MAX_UNGROUPED = 32;

/** One entry for all that is open in a section, so that moving the section costs one step. */
class Group extends Placeholder {
  readonly members: OpenPlaceholders = new OpenPlaceholders(this);

  describe(): string {
    return "a section";
  }
}

function endsAfter(entry: Placeholder | undefined, position: number): boolean {
  return entry === undefined || entry.locate().position + entry.byteLength > position;
}

/** In a list that is sorted by position: the index of the first placeholder that ends after `position`. */
export function firstEndingAfter(
  list: readonly (Placeholder | undefined)[],
  position: number,
): number {
  return binarySearch(list, 0, (entry) => endsAfter(entry, position));
}

/**
 * The placeholders of one output or section that still wait for their values, sorted by position.
 * They arrive in that order, and the newest is most often resolved first. An entry that is resolved
 * out of turn stays until half of the list is such. When a section is appended, its positions shift
 * but keep their order, so an entry's position is brought up to date only when it is looked at.
 */
export class OpenPlaceholders {
  // `count` stands in for the length, since V8 shrinks and regrows an array that is popped empty.
  private entries: (Placeholder | undefined)[] = [];
  private count = 0;
  private closedCount = 0;
  private hasGroups = false;
  private lastFirst = 0;

  constructor(private readonly group?: Group) {}

  get last(): Placeholder | undefined {
    return this.count > 0 ? this.entries[this.count - 1] : undefined;
  }

  /** A copy, so the caller may close them as it goes. */
  list(): Placeholder[] {
    const open: Placeholder[] = [];
    for (const rest = this.entries.slice(0, this.count); rest.length > 0;) {
      const entry = rest.pop();
      if (entry instanceof Group) for (const member of entry.members.entries) rest.push(member);
      else if (entry?.isOpen) open.push(entry.locate());
    }
    return open.reverse();
  }

  add(placeholder: Placeholder): void {
    this.entries[this.count++] = placeholder;
    placeholder.list = this;
  }

  clear(): void {
    this.entries = [];
    this.count = this.closedCount = 0;
  }

  /**
   * Takes over the list of a section of `size` bytes. It is being appended to `host`, or with
   * `room` is filling the space that `writeDeferredSection` left.
   */
  adopt(child: OpenPlaceholders, host: Fragment, size: number, room?: Placeholder): void {
    const open = child.entries.filter((entry): entry is Placeholder => entry?.isOpen === true);
    child.clear();
    if (open.length === 0) return room?.close();
    const isGrouped = room !== undefined || open.length > MAX_UNGROUPED;
    const group = isGrouped ? new Group(host, size) : undefined;
    const list = group?.members ?? this;
    // `locate` points the entry at the host, so that the section can be collected.
    for (const entry of open) list.add(entry.locate());
    list.hasGroups ||= child.hasGroups;
    if (group === undefined) return;
    const outer = room?.list ?? this;
    outer.hasGroups = true;
    if (room === undefined) return this.add(group);
    const { anchor, position } = room.locate();
    Object.assign(group, { anchor, position, byteLength: room.byteLength, list: outer });
    const first = binarySearch(outer.entries, 0, (e) => !e || e.locate().position >= position);
    outer.entries[outer.entries.indexOf(room, first)] = group;
    room.list = undefined;
  }

  /** `placeholder` has just been closed. */
  remove(placeholder: Placeholder): void {
    if (this.entries[this.count - 1] === placeholder) this.entries[--this.count] = undefined;
    else this.closedCount++;
    if (this.closedCount * 2 > this.count) this.sweep();
    if (this.group !== undefined) OpenPlaceholders.closeEmpty(this.group);
  }

  /** The first placeholder that is open somewhere from `start` up to `end`. */
  find(start: number, end: number): Placeholder | undefined {
    return start < end && !this.endsBy(start) ? this.search(start, end) : undefined;
  }

  /** Whether all entries lie before `position`. */
  endsBy(position: number): boolean {
    return this.count === 0 || !endsAfter(this.last, position);
  }

  private search(start: number, end: number): Placeholder | undefined {
    // Groups in a group are dissolved first, so that the search goes only one level down.
    if (this.hasGroups && this.group !== undefined) this.dissolveGroups();
    const { entries } = this;
    // Searches most often move forward one entry at a time, so try the entry after the last result
    // first.
    let first = this.lastFirst + 1;
    if (endsAfter(entries[first - 1], start) || !endsAfter(entries[first], start))
      first = firstEndingAfter(entries, start);
    for (let i = (this.lastFirst = first); i < this.count; i++) {
      const entry = (entries[i] as Placeholder).locate();
      if (entry.position >= end) break;
      if (!entry.isOpen) continue;
      const found = entry instanceof Group ? entry.members.search(start, end) : entry;
      if (found !== undefined && found.firstOpen(start, end) < end) return found;
    }
    return undefined;
  }

  /** A loop, since groups can nest deeper than the stack. */
  private static closeEmpty(group: Group | undefined): void {
    while (group !== undefined && group.members.count === 0) {
      const list = group.list as OpenPlaceholders;
      group.isOpen = false;
      if (++list.closedCount * 2 > list.count) list.sweep();
      group = list.group;
    }
  }

  private dissolveGroups(): void {
    const open = this.list();
    this.clear();
    this.hasGroups = false;
    for (const placeholder of open) this.add(placeholder);
  }

  private sweep(): void {
    const { entries, count } = this;
    let kept = 0;
    for (let i = 0; i < count; i++) {
      const entry = entries[i] as Placeholder;
      entries[i] = undefined;
      if (entry.isOpen) entries[kept++] = entry;
    }
    this.closedCount = 0;
    this.count = kept;
    if (entries.length > 1024 + 2 * kept) entries.length = kept;
  }
}
