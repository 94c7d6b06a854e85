/** One part of an output, as a {@link LayoutObserver} sees it. */
export interface LayoutPart {
  /** The root is the `"output"`. Only it and a `"region"` have children. */
  readonly kind: "output" | "region" | "padding" | "placeholder" | "table";
  /** The name of the region, slot, table or label, if it has one. */
  readonly name?: string;
  /** The position of the first byte. */
  readonly start: number;
  /** The position after the last byte. */
  readonly end: number;
  /** The pack of a placeholder or a table, such as `"u32"`. */
  readonly pack?: string;
  /** A placeholder's value if it has one, with labels as integers; a table's values as an array. */
  readonly value?: unknown;
  /** For a label's placeholder: the position at which that label was marked. */
  readonly target?: number;
  /** For a table that holds labels: the same for each entry. */
  readonly targets?: readonly (number | undefined)[];
  /** The parts inside, in order. */
  readonly children: readonly LayoutPart[];
}

/** What the `layout` option takes. `Layout`, from `backpatch/inspect`, is one. */
export interface LayoutObserver {
  /** Called once, as the output starts. `snapshot` describes it as it stands when called. */
  observe(snapshot: () => LayoutPart): void;
}
