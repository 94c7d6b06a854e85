import { min } from "../base/builtins";
import type { Fragment } from "../fragment/fragment";
import type { Range } from "../region/range";
import type { BuiltIn, Hasher } from "./algorithms";
import { Checksum } from "./checksum";

/** What `digest` gives. */
export interface DigestedRange<D> extends Range {
  /** The algorithm's result for the bytes of the range. */
  readonly digest: D;
}

const ADVICE = "resolve it before the callback ends, or use checksum, whose slot can wait";

/** The checksum of `w.digest`. It has no slot, and gives its result with the range. */
export class Digest extends Checksum {
  /** `measure` keeps bytes only while a digest needs them. This is what it kept before. */
  private readonly outerKeptFrom: number;

  constructor(fragment: Fragment, builtIn: BuiltIn | undefined, hasher?: Hasher<unknown>) {
    const { anchors, position, store } = fragment;
    super(anchors.current, position, undefined, builtIn, hasher, undefined);
    this.outerKeptFrom = store.keptFrom;
    store.keptFrom = min(store.keptFrom, position);
  }

  override get call(): string {
    return "digest";
  }

  override close(range: object): void {
    const { fragment, position } = this;
    const end = fragment.position;
    const open = fragment.findOpen(position, end);
    if (open !== undefined) {
      const at = open.firstOpen(position, end);
      const message = `digest needs final bytes, but ${open.describe(at)}: ${ADVICE}`;
      throw open.plus(at - open.position).error("ERR_UNRESOLVED", message);
    }
    this.length = end - position;
    (range as { digest?: unknown }).digest = this.digest();
    this.lease?.drop();
    fragment.store.keptFrom = this.outerKeptFrom;
  }
}
