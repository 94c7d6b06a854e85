import { checkFlag, checkName, checkOptions } from "../base/arguments";
import { placed } from "../base/errors";
import { adriftError } from "../deferred/range";
import { checkSettable, Label, setLabel } from "../label/label";
import { ZERO } from "../label/solver";
import { MemoryStore } from "../output/memory-store";
import { Core } from "./core";
import {
  checkSettings,
  DEFAULT_SETTINGS,
  type Endian,
  type Settings,
  type WriterOptions,
} from "./options";
import { layouts, Outline } from "./outline";

/** Options of `append`. */
export interface AppendOptions {
  /** With `false`, the section's `start` is left for you to set, as to an address. */
  readonly place?: boolean;
  /** Allows a position that is no multiple of the section's `alignment`. */
  readonly unaligned?: boolean;
}

/** Options of `new Section`. */
export interface SectionOptions extends WriterOptions {
  /** Shows in errors and layouts, as a region's name does. */
  readonly name?: string;
}

/** The core of a section: an output in memory that can move into another. */
export class SectionCore extends Core<MemoryStore> {
  /** The output that must see this section appended before it finishes. */
  private keeper: Core | undefined = undefined;

  constructor(
    settings: Settings,
    private readonly name: string | undefined,
  ) {
    super(settings, (frame) => new MemoryStore(frame.owner, 0), new Label(name ?? "section start"));
    if (name !== undefined) this.scope = { name, outer: undefined };
  }

  /** A section on its own cannot tell whether its parent will have a layout, only whether any may. */
  static alone(endian: Endian, options: SectionOptions | undefined): SectionCore {
    const section = new SectionCore(checkSettings(endian, options), checkName(options?.name));
    if (layouts.areInUse) section.takeNotes();
    return section;
  }

  static of(parent: Core, name: string | undefined): SectionCore {
    parent.checkOpen();
    const section = new SectionCore(DEFAULT_SETTINGS, checkName(name, parent));
    section.kin = parent;
    if (parent.outline !== undefined) section.takeNotes();
    section.keeper = parent;
    (parent.looseSections ??= new Map()).set(section, parent.here());
    return section;
  }

  /** The section is used or given up, so its parent will not miss it. */
  discard(): void {
    this.keeper?.looseSections?.delete(this);
  }

  appendTo(parent: Core, options: AppendOptions | undefined): void {
    const { place, unaligned } = checkOptions(options, parent);
    const places = checkFlag("place", place, parent) ?? true;
    const aligns = !checkFlag("unaligned", unaligned, parent) && places;
    const { frame } = parent;
    const { root, size, finalSize } = this;
    const start = root.zero as Label;
    const at = parent.here();

    this.checkCanJoin(parent);
    if (aligns) this.checkAligned(parent);
    try {
      if (places) checkSettable(start, frame.zero ?? ZERO, at.position);
      checkSettable(finalSize, ZERO, size);
    } catch (error) {
      throw placed(error, parent);
    }

    try {
      this.refuseMore("the section has been appended");
      if (aligns) requireAlignment(parent, this.alignment);
      this.join(parent);
      frame.absorb(root, root.store.bytes, at);
      root.store.release();
      this.complete();
      this.discard();
      parent.outline?.absorb(this.outline, this.name, at, size);
      if (places) setLabel(start, frame.zero ?? ZERO, at.position);
      finalSize.set(size);
    } catch (error) {
      throw parent.fail(placed(error, parent));
    }
    parent.checkHealthy();
  }

  private takeNotes(): void {
    (this.outline ??= new Outline()).mark(this.root.zero as Label, this.here());
  }

  private checkCanJoin(parent: Core): void {
    const [mine, theirs] = [this.family(), parent.family()];
    const conflict =
      (parent === this && "cannot be appended to itself") ||
      (this.ended !== undefined && !this.failed && "has been appended or finished already") ||
      (mine !== theirs && !mine.isSection && !theirs.isSection && "belongs to another writer");
    if (conflict) throw parent.error("ERR_CONFLICT", `the section ${conflict}`);
    if (this.failed) throw parent.fail(this.failure);
  }

  private checkAligned(parent: Core): void {
    const { alignment } = this;
    if (alignment === 1) return;
    if (parent.frame.isAdrift) throw adriftError("the position for an aligned section", parent);
    if (parent.frame.position % alignment === 0) return;
    throw parent.error(
      "ERR_VALUE",
      `the section must start at a multiple of ${alignment}: align first, or pass unaligned`,
    );
  }

  private join(parent: Core): void {
    const [mine, theirs] = [this.family(), parent.family()];
    // A real output stays the head of its family, which is how two of them are kept apart.
    if (mine !== theirs && mine.isSection) mine.kin = theirs;
    else if (mine !== theirs) theirs.kin = mine;
    for (const [section, place] of this.looseSections ?? []) {
      if (section === parent) (section as SectionCore).keeper = undefined;
      else {
        (section as SectionCore).keeper = parent;
        (parent.looseSections ??= new Map()).set(section, place);
      }
    }
    this.looseSections = undefined;
  }
}

/** Records that offsets in a section only keep their meaning at multiples of `n`. */
export function requireAlignment(core: Core, n: number): void {
  if (!core.isSection) return;
  let [divisor, rest] = [core.alignment, n];
  while (rest !== 0) [divisor, rest] = [rest, divisor % rest];
  const multiple = (core.alignment / divisor) * n;
  if (!Number.isSafeInteger(multiple)) {
    throw core.failWith("ERR_LIMIT", "a section's alignment must stay below 2^53");
  }
  core.alignment = multiple;
}
