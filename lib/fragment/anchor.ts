import { Label, setLabel } from "../label/label";
import { type Term, ZERO } from "../label/solver";
import type { Fragment } from "./fragment";
import { nest, type Scope } from "./scope";

/**
 * Stands for bytes that move together: all of a fragment, or the body of a variable-size prefix
 * while that is open. A position is kept with its anchor. When the bytes move, only the anchor is
 * told, and whatever is anchored there follows when it is next used.
 */
export class Anchor {
  /** Once the bytes have moved: their new anchor, by how much they moved, and into which regions. */
  target: Anchor | undefined = undefined;
  shift = 0;
  scope: Scope | undefined = undefined;

  constructor(
    readonly fragment: Fragment,
    readonly outer: Anchor | undefined,
    /** How many open variable-size prefixes lie around. Past 0, positions mean nothing to users. */
    readonly level: number,
    private label?: Label,
  ) {}

  get hasLabel(): boolean {
    return this.label !== undefined;
  }

  /** The label of position 0, if that is not simply 0. */
  get zero(): Label | undefined {
    return this.level > 0 ? (this.label ??= new Label()) : this.label;
  }

  /** `zero`, as the solver takes it. */
  get base(): Term {
    return this.zero ?? ZERO;
  }

  labelAt(position: number): Label {
    return this.zero?.plus(position) ?? Label.of(position);
  }

  moveTo(target: Anchor, shift: number, scope: Scope | undefined): void {
    this.target = target;
    this.shift = shift;
    this.scope = scope;
  }

  /** Points this anchor, and the sections' on the way, straight at where their bytes are now. */
  shortenPath(): void {
    if (this.level > 0) return this.skipOuterBody();
    const path: Anchor[] = [this];
    for (let next = this.target; next?.target !== undefined; next = next.target) path.push(next);
    const last = path.pop() as Anchor;
    let { shift, scope } = last;
    for (const anchor of path.reverse()) {
      shift += anchor.shift;
      scope = nest(anchor.scope, scope);
      if (anchor.level === 0) anchor.moveTo(last.target as Anchor, shift, scope);
    }
  }

  /** A body's anchor never points past its fragment, since a range follows it only that far. */
  private skipOuterBody(): void {
    const { level, target, shift } = this.target as Anchor;
    if (level > 0) this.moveTo(target as Anchor, this.shift + shift, undefined);
  }

  /** After `moveTo`, ties the labels made here to those of the target. */
  placeLabels(): void {
    if (this.label !== undefined) setLabel(this.label, (this.target as Anchor).base, this.shift);
  }
}

/** The anchors of one fragment. A body gets one only when something inside asks for it. */
export class AnchorStack {
  readonly root: Anchor;
  /** How many variable-size prefixes are open, and how many bytes are set aside for them. */
  level = 0;
  reservedBytes = 0;
  private outermostAt = 0;
  private innermost: Anchor;

  constructor(fragment: Fragment, zero: Label | undefined) {
    this.innermost = this.root = new Anchor(fragment, undefined, 0, zero);
  }

  /** The position from which bytes may still move, or `Infinity`. */
  get pinnedAt(): number {
    return this.level > 0 ? this.outermostAt : Infinity;
  }

  /** The anchor of the bytes that are being written. */
  get current(): Anchor {
    if (this.level > 0) return this.deepen();
    return this.root;
  }

  /** The anchor of the innermost variable-size prefix itself. */
  get outer(): Anchor {
    return this.current.outer as Anchor;
  }

  open(position: number, reservedBytes: number): void {
    if (this.level++ === 0) this.outermostAt = position;
    this.reservedBytes += reservedBytes;
  }

  widen(byteCount: number): void {
    this.reservedBytes += byteCount;
  }

  /** Closes a body behind a prefix of one byte, or returns false if it has labels to place. */
  closeUnmoved(): boolean {
    const { innermost } = this;
    if (innermost.level === this.level) {
      if (innermost.hasLabel) return false;
      this.innermost = innermost.target = innermost.outer as Anchor;
    }
    this.level--;
    this.reservedBytes--;
    return true;
  }

  /** The innermost body has moved by `shift`, for good. Gives its anchor, if it has one. */
  close(reservedBytes: number, shift: number): Anchor | undefined {
    const anchor = this.innermost;
    this.reservedBytes -= reservedBytes;
    if (anchor.level < this.level--) return undefined;
    anchor.moveTo((this.innermost = anchor.outer as Anchor), shift, undefined);
    return anchor;
  }

  private deepen(): Anchor {
    let anchor = this.innermost;
    while (anchor.level < this.level)
      this.innermost = anchor = new Anchor(anchor.fragment, anchor, anchor.level + 1);
    return anchor;
  }
}
