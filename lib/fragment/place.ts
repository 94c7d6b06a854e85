import { type ErrorCode, type Site, WriterError } from "../base/errors";
import type { Anchor } from "./anchor";
import type { Fragment } from "./fragment";
import { nest, pathOf, type Scope } from "./scope";

/** A position in a fragment. When its bytes move, the place moves along. */
export class Place implements Site {
  constructor(
    public anchor: Anchor,
    public position: number,
    public scope: Scope | undefined,
  ) {}

  get fragment(): Fragment {
    return this.locate().anchor.fragment;
  }

  /** Brings the fields up to date. */
  locate(): this {
    if (this.anchor.target !== undefined) this.follow();
    return this;
  }

  /** The place `offset` bytes further on. */
  plus(offset: number): Place {
    const { anchor, position, scope } = this.locate();
    return new Place(anchor, position + offset, scope);
  }

  /** The final position, if the place is in `fragment` and has one. */
  positionIn(fragment: unknown): number | undefined {
    return this.fragment === fragment && this.anchor.level === 0 ? this.position : undefined;
  }

  error(code: ErrorCode, message: string): WriterError {
    return new WriterError(code, message, this.positionIn(this.fragment), pathOf(this.scope));
  }

  private follow(): void {
    for (let { anchor } = this; anchor.target !== undefined; anchor = this.anchor = anchor.target) {
      if (anchor.target.target !== undefined) anchor.shortenPath();
      this.position += anchor.shift;
      this.scope = nest(this.scope, anchor.scope);
    }
  }
}

/** The place of a byte that is being written, by default the next one. */
export function placeIn(fragment: Fragment, position = fragment.position): Place {
  return new Place(fragment.anchors.current, position, fragment.scope);
}
