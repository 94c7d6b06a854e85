import type { Fragment } from "../fragment/fragment";
import { firstEndingAfter } from "../fragment/open-placeholders";
import type { Placeholder } from "../fragment/placeholder";

/**
 * Finds the places where one deferred value is written, by the output or section that holds them
 * and by position. When a section is appended, its list joins that of its new host.
 */
export class PlaceholderIndex {
  /** Each list is sorted by position. */
  private readonly lists = new Map<Fragment, Placeholder[]>();

  constructor(placeholders: readonly Placeholder[]) {
    const sorted = [...placeholders].sort((a, b) => a.locate().position - b.locate().position);
    for (const placeholder of sorted) this.add(placeholder.fragment, [placeholder]);
  }

  /** Takes over a sorted list. The shorter of two lists is the one that is copied. */
  add(fragment: Fragment, added: Placeholder[]): void {
    const known = this.lists.get(fragment) ?? [];
    if (known.length === 0 && fragment.isSection)
      (fragment.onAppended ??= []).push((host) => this.add(host, this.lists.get(fragment) ?? []));
    const [shorter, longer] = added.length > known.length ? [known, added] : [added, known];
    for (const one of shorter)
      longer.splice(firstEndingAfter(longer, one.locate().position), 0, one);
    this.lists.set(fragment, longer);
  }

  between(fragment: Fragment, start: number, end: number): Placeholder[] {
    const list = this.lists.get(fragment) ?? [];
    return list.slice(firstEndingAfter(list, start), firstEndingAfter(list, end) + 1);
  }
}
