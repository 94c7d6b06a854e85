// A checksum from the present position to a label. Unlike that of a callback, its region need not
// nest with others.
import { min } from "../base/builtins";
import type { WriterError } from "../base/errors";
import type { Fragment } from "../fragment/fragment";
import { type Place, placeIn } from "../fragment/place";
import type { ChecksumToLabel } from "../fragment/running-checksum";
import { describeLabel, type Label } from "../label/label";
import { distance, isSettled, whenSettled } from "../label/solver";
import { mark } from "../value/mark";
import { Checksum } from "./checksum";

const MARK_IT = "mark it on the writer that took the checksum";

/** Throws if `label` cannot end a region that starts here. */
export function checkEndLabel(fragment: Fragment, label: Label): void {
  if (!isSettled(label) && distance(label, fragment.anchors.current.base) === undefined) return;
  const message = `a checksum ends at a label that is marked later, but ${describeLabel(label)} is known already`;
  throw fragment.error("ERR_CONFLICT", message);
}

/** It counts as open, and so hashes what leaves memory, until its length is known. */
export class LabelChecksum extends Checksum implements ChecksumToLabel {
  /** Where the label has been marked. */
  end: Place | undefined = undefined;
  label!: Label;

  /** Lists it among the open regions, until `label` is marked. */
  openUntil(label: Label): void {
    const { fragment } = this;
    (fragment.regions.toLabels ??= []).push(this);
    this.label = label;
    const wake = (): void => {
      if (this.end === undefined)
        fragment.life.fail(this.wrongEnd("ERR_CONFLICT", "got its value in another way"));
    };
    whenSettled(label, { wake });
  }

  neverMarked(): WriterError {
    return this.wrongEnd("ERR_UNRESOLVED", "was never marked");
  }

  private wrongEnd(code: "ERR_CONFLICT" | "ERR_UNRESOLVED", fault: string): WriterError {
    const region = `the checksum for ${this.slot?.describe()} ends at ${describeLabel(this.label)}`;
    return this.error(code, `${region}, which ${fault}: ${MARK_IT}`);
  }

  /** The label is marked. The length is known once no variable-size prefix in the region is open. */
  endOnceFixed(): void {
    const { fragment, anchor, position } = this;
    const end = (this.end as Place).locate();
    if (end.anchor !== anchor) {
      const prefix = fragment.regions.variablePrefix(anchor.level + 1);
      return prefix.wait(prefix.position, { wake: () => this.endOnceFixed() });
    }
    const open = fragment.regions.toLabels as ChecksumToLabel[];
    open[open.indexOf(this)] = open[open.length - 1];
    open.pop();
    this.endAt(end.position - position);
  }

  protected override clamp(offset: number): number {
    const { end } = this;
    return end === undefined ? offset : min(offset, end.locate().position - this.locate().position);
  }
}

/** `mark`, on a writer where some checksums end at labels. */
export function markEnd(fragment: Fragment, label: Label): void {
  const open = fragment.regions.toLabels as LabelChecksum[];
  const ending = open.filter((checksum) => checksum.label === label && checksum.end === undefined);
  if (ending.length === 0) return mark(fragment, label);
  for (const checksum of ending) checksum.end = placeIn(fragment);
  try {
    mark(fragment, label);
  } catch (error) {
    for (const checksum of ending) checksum.end = undefined;
    throw error;
  }
  for (const checksum of ending) checksum.endOnceFixed();
  fragment.settle();
}
