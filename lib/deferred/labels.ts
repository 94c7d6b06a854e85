import type { Waiter } from "../base/agenda";
import { Page } from "../base/bytes";
import { placed } from "../base/errors";
import { describeLabel, type Label } from "../label/label";
import { valueOf, whenKnown } from "../label/solver";
import { MAX_WIDTH } from "../pack/integer";
import type { FixedCodec, LateField } from "../pack/pack";
import type { Frame } from "./frame";
import { type Encoded, isKnown } from "./image";
import { Place, type Scope } from "./place";
import { Placeholder } from "./placeholder";

// Safe to share: no user code runs between encoding a built-in integer and the patch's copy of it.
const scratch = new Page(new Uint8Array(MAX_WIDTH));

/** Patches in a built-in integer. One that does not fit fails the placeholder's output. */
export function patchInteger(
  placeholder: Placeholder,
  offset: number,
  codec: FixedCodec,
  value: unknown,
  little: boolean,
): void {
  try {
    codec.put(scratch.view, 0, value, little);
  } catch (error) {
    const { frame, position, scope } = placeholder.locate();
    frame.owner.fail(placed(error, new Place(frame, position + offset, scope)));
    return;
  }
  placeholder.patch(offset, scratch.bytes, codec.byteLength);
}

/** An integer field that waits for its label. */
export class LabelPlaceholder extends Placeholder implements Waiter {
  constructor(
    frame: Frame,
    position: number,
    scope: Scope | undefined,
    private readonly codec: FixedCodec,
    private readonly little: boolean,
    private readonly label: Label,
  ) {
    super(frame, position, scope, codec.byteLength);
  }

  /** Call this once the placeholder's bytes are written. */
  watch(): void {
    if (valueOf(this.label) === undefined) whenKnown(this.label, this);
    else this.wake();
  }

  wake(): void {
    patchInteger(this, 0, this.codec, this.label, this.little);
    this.close();
  }

  describe(): string {
    return `${this.codec.name} waits for ${describeLabel(this.label)}, which was never set`;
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
    patchInteger(placeholder, offset + field.offset, field.codec, field.label, field.little);
    if (--remaining === 0) done();
  }
  if (remaining === 0) done();
  for (const field of late) {
    if (isKnown(field)) patch(field);
    else whenKnown(field.label, { wake: () => patch(field) });
  }
}

/** Calls `done` once all of `labels` are known, at once if they are. */
export function whenAllKnown(labels: readonly Label[], done: () => void): void {
  let next = 0;
  const waiter: Waiter = {
    wake() {
      while (next < labels.length && valueOf(labels[next]) !== undefined) next++;
      if (next < labels.length) whenKnown(labels[next], waiter);
      else done();
    },
  };
  waiter.wake();
}

export function describeUnknown(labels: readonly Label[]): string {
  const unknown = labels.find((label) => valueOf(label) === undefined) as Label;
  return `waits for ${describeLabel(unknown)}, which was never set`;
}
