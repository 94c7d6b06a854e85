import { lowestBit } from "../base/bit-set";
import { floor, max, min } from "../base/builtins";
import { placed } from "../base/errors";
import type { Waiter } from "../base/task-queue";
import type { Fragment } from "../fragment/fragment";
import { Placeholder } from "../fragment/placeholder";
import { describeWait, type Label } from "../label/label";
import { failureOf, isSettled, valueOf, whenSettled } from "../label/solver";
import type { FixedCodec, LateField } from "../pack/pack";
import { encode } from "./encode";

/** Patches in a settled label. One that does not fit, or has failed, fails the placeholder's output. */
export function patchLabel(
  placeholder: Placeholder,
  offset: number,
  codec: FixedCodec,
  label: Label,
  little: boolean,
): void {
  if (placeholder.patchNumber(offset, codec, valueOf(label), little)) return;
  try {
    if (failureOf(label) !== undefined) throw failureOf(label)?.error;
    placeholder.patch(offset, encode(codec, label, little, false).bytes);
  } catch (error) {
    placeholder.fragment.life.fail(placed(error, placeholder.plus(offset)));
  }
}

/** A bit for each must fit a small integer. */
const ROW_LENGTH = 30;

/**
 * Neighbouring integer fields of one kind that wait for their labels. Sharing a placeholder more
 * than halves the memory that an index of labels takes, and so the time spent collecting garbage.
 */
export class LabelRow extends Placeholder implements Waiter {
  /** Bit `i` is set while field `i` is open. */
  private openBits = 1;
  /** All labels, once there is more than the first. */
  private labels: Label[] | undefined = undefined;

  private constructor(
    fragment: Fragment,
    position: number,
    private readonly codec: FixedCodec,
    private readonly little: boolean,
    private readonly first: Label,
  ) {
    super(fragment, codec.byteLength, position);
  }

  /** Opens a field whose bytes are about to be written. Call `watch` once they are. */
  static add(
    fragment: Fragment,
    position: number,
    codec: FixedCodec,
    little: boolean,
    label: Label,
  ): LabelRow {
    const { last } = fragment.placeholders;
    if (
      last instanceof LabelRow &&
      last.isOpen &&
      last.locate().position + last.byteLength === position &&
      last.codec === codec &&
      last.little === little &&
      last.scope === fragment.scope &&
      last.anchor === fragment.anchors.current &&
      (last.labels ??= [last.first]).length < ROW_LENGTH
    ) {
      last.openBits |= 1 << (last.labels.push(label) - 1);
      last.byteLength += codec.byteLength;
      return last;
    }
    const row = new LabelRow(fragment, position, codec, little, label);
    fragment.placeholders.add(row);
    return row;
  }

  get isField(): boolean {
    return true;
  }

  watch(label: Label): void {
    if (!isSettled(label)) return whenSettled(label, this);
    this.wake();
    if (!this.fragment.life.failed) this.fragment.settle();
  }

  /** Is called once for each field, so it patches one. */
  wake(): void {
    const { codec } = this;
    let index = lowestBit(this.openBits);
    while (!isSettled(this.labelAt(index))) index = lowestBit(this.openBits & (-2 << index));
    patchLabel(this, index * codec.byteLength, codec, this.labelAt(index), this.little);
    this.openBits ^= 1 << index;
    if (this.openBits === 0) this.close();
    else this.progress();
  }

  override *openPositions(): Iterable<number> {
    for (let bits = this.openBits; bits !== 0; bits &= bits - 1) {
      yield this.position + lowestBit(bits) * this.codec.byteLength;
    }
  }

  override firstOpen(start: number, end: number): number {
    const bits = this.openBits & (-1 << max(0, this.indexAt(start)));
    const position = this.position + lowestBit(bits) * this.codec.byteLength;
    return bits === 0 ? end : min(end, max(start, position));
  }

  describe(position: number): string {
    return `${this.codec.name} ${describeWait([this.labelAt(this.indexAt(position))])}`;
  }

  private labelAt(index: number): Label {
    return this.labels === undefined ? this.first : this.labels[index];
  }

  private indexAt(position: number): number {
    return floor((position - this.position) / this.codec.byteLength);
  }
}

/** Patches each late field of a value as its label becomes known. */
export class LateValue implements Waiter {
  private remaining: number;

  private constructor(
    private readonly holder: Placeholder,
    private readonly offset: number,
    private readonly late: readonly LateField[],
  ) {
    this.remaining = late.length;
  }

  static complete(holder: Placeholder, offset: number, late: readonly LateField[]): void {
    if (late.length === 0) return holder.completed(offset);
    const value = new LateValue(holder, offset, late);
    for (const field of late) {
      if (isSettled(field.label)) value.patch(field);
      else whenSettled(field.label, late.length === 1 ? value : { wake: () => value.patch(field) });
    }
  }

  wake(): void {
    this.patch(this.late[0]);
  }

  private patch({ offset, codec, label, little }: LateField): void {
    patchLabel(this.holder, this.offset + offset, codec, label, little);
    if (--this.remaining === 0) this.holder.completed(this.offset);
  }
}

export function describeLate(late: readonly LateField[]): string {
  return describeWait(late.map((field) => field.label));
}
