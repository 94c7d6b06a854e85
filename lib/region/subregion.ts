import type { Fragment } from "../fragment/fragment";
import { placeIn } from "../fragment/place";
import { type Range, rangeFrom } from "./range";
import type { Region } from "./region-stack";

/** A region that only marks a range, and perhaps names it for errors and layouts. */
export class Subregion implements Region {
  private readonly start: number;

  constructor(
    private readonly fragment: Fragment,
    private readonly name: string | undefined,
  ) {
    this.start = fragment.position;
    if (name === undefined) return;
    fragment.enterScope(name);
    fragment.layout?.enter(name, placeIn(fragment));
  }

  close(): Range {
    const { fragment, start } = this;
    if (this.name !== undefined) {
      fragment.leaveScope();
      fragment.layout?.leave(fragment.position - start);
    }
    return rangeFrom(fragment, start);
  }
}
