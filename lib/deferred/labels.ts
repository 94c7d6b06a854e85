import type { Waiter } from "../base/task-queue";
import { Page } from "../base/bytes";
import { placed } from "../base/errors";
import { describeLabel, type Label } from "../label/label";
import { failureOf, isSettled, valueOf, whenSettled } from "../label/solver";
import { MAX_WIDTH } from "../pack/integer";
import type { FixedCodec, LateField } from "../pack/pack";
import { lowestBit } from "./bits";
import type { Frame } from "./frame";
import { type Encoded, isKnown } from "./image";
import { Place, type Scope } from "./place";
import { Placeholder } from "./placeholder";

// Safe to share: no user code runs between encoding a built-in integer and the patch's copy of it.
const scratch = new Page(new Uint8Array(MAX_WIDTH));

/** Patches in a known label. One that does not fit fails the placeholder's output. */
function patchLabel(
  placeholder: Placeholder,
  offset: number,
  codec: FixedCodec,
  label: Label,
  little: boolean,
): void {
  try {
    if (failureOf(label)) throw failureOf(label)?.error;
    if (!codec.quick(scratch.view, 0, valueOf(label), little))
      codec.put(scratch.view, 0, label, little);
  } catch (error) {
    const { frame, position, scope } = placeholder.locate();
    frame.owner.fail(placed(error, new Place(frame, position + offset, scope)));
    return;
  }
  placeholder.patch(offset, scratch.bytes, codec.byteLength);
}

/** A bit for each must fit a small integer. */
const ROW_LENGTH = 30;

/**
 * Neighbouring integer fields of one kind that wait for their labels. Sharing a placeholder more
 * than halves the memory that an index of labels takes, and so the time spent collecting garbage.
 */
export class LabelRow extends Placeholder implements Waiter {
  private readonly labels: Label[];
  /** Bit `i` is set while field `i` is open. */
  private openBits = 1;

  private constructor(
    frame: Frame,
    position: number,
    scope: Scope | undefined,
    private readonly codec: FixedCodec,
    private readonly little: boolean,
    label: Label,
  ) {
    super(frame, position, scope, codec.byteLength);
    this.labels = [label];
  }

  /** Opens a field whose bytes are about to be written. Call `watch` once they are. */
  static add(
    frame: Frame,
    position: number,
    scope: Scope | undefined,
    codec: FixedCodec,
    little: boolean,
    label: Label,
  ): LabelRow {
    const last = frame.extensible;
    if (
      last instanceof LabelRow &&
      last.position + last.byteLength === position &&
      last.codec === codec &&
      last.little === little &&
      last.scope === scope &&
      last.labels.length < ROW_LENGTH
    ) {
      last.openBits |= 1 << (last.labels.push(label) - 1);
      last.byteLength += codec.byteLength;
      return last;
    }
    const row = new LabelRow(frame, position, scope, codec, little, label);
    frame.add(row);
    return row;
  }

  watch(label: Label): void {
    if (!isSettled(label)) whenSettled(label, this);
    else this.wake();
  }

  /** Is called once for each field, so it patches one. */
  wake(): void {
    const { codec, labels } = this;
    let index = lowestBit(this.openBits);
    while (!isSettled(labels[index])) index = lowestBit(this.openBits & (-2 << index));
    patchLabel(this, index * codec.byteLength, codec, labels[index], this.little);
    this.openBits ^= 1 << index;
    if (this.openBits === 0) this.close();
    else this.progress();
  }

  override get openCount(): number {
    return [...this.openPositions()].length;
  }

  override *openPositions(): Iterable<number> {
    for (let bits = this.openBits; bits !== 0; bits &= bits - 1) {
      yield this.position + lowestBit(bits) * this.codec.byteLength;
    }
  }

  override firstOpen(start: number, end: number): number {
    const bits = this.openBits & (-1 << Math.max(0, this.indexAt(start)));
    const position = this.position + lowestBit(bits) * this.codec.byteLength;
    return bits === 0 ? end : Math.min(end, Math.max(start, position));
  }

  describe(position: number): string {
    return `${this.codec.name} ${describeUnknown([this.labels[this.indexAt(position)]])}`;
  }

  private indexAt(position: number): number {
    return Math.floor((position - this.position) / this.codec.byteLength);
  }
}

/** Patches each label of a value that `placeholder` shows as it becomes known; then calls `done`. */
export function completeValue(
  placeholder: Placeholder,
  offset: number,
  { late }: Encoded,
  done: () => void,
): void {
  let remaining = late.length;
  function patch(field: LateField): void {
    patchLabel(placeholder, offset + field.offset, field.codec, field.label, field.little);
    if (--remaining === 0) done();
  }
  if (remaining === 0) done();
  for (const field of late) {
    if (isKnown(field)) patch(field);
    else whenSettled(field.label, { wake: () => patch(field) });
  }
}

/** Calls `done` once all of `labels` are known, at once if they are. */
export function whenAllKnown(labels: readonly Label[], done: () => void): void {
  let next = 0;
  const waiter: Waiter = {
    wake() {
      while (next < labels.length && valueOf(labels[next]) !== undefined) next++;
      if (next < labels.length) whenSettled(labels[next], waiter);
      else done();
    },
  };
  waiter.wake();
}

export function describeUnknown(labels: readonly Label[]): string {
  const unknown = labels.find((label) => valueOf(label) === undefined) as Label;
  return `waits for ${describeLabel(unknown)}, which was never set`;
}
