import { checkFunction } from "../base/arguments";
import { invalid, placed } from "../base/errors";
import { dropsPromise } from "../base/steps";
import { schedule, taskDepth, type Waiter } from "../base/task-queue";
import type { Fragment } from "../fragment/fragment";
import { Placeholder } from "../fragment/placeholder";
import { checkLabel, describeWait, type Label, numberOf } from "../label/label";
import { isSettled, whenSettled } from "../label/solver";
import { type FixedCodec, fixedCodecOf } from "../pack/pack";
import { encode } from "../value/encode";
import { LateValue } from "../value/label-fields";

type Compute = (...values: number[]) => unknown;

/** A placeholder whose value is computed once all of its labels are known. */
class Delay extends Placeholder implements Waiter {
  /** What a layout shows. */
  note: unknown = undefined;
  readonly madeAtDepth = taskDepth();
  /** The labels before this one are settled. */
  private next = 0;

  constructor(
    fragment: Fragment,
    private readonly codec: FixedCodec,
    private readonly little: boolean,
    /** At first the inputs, and then any labels in the result. */
    private labels: readonly Label[],
    private readonly compute: Compute,
  ) {
    super(fragment, codec.byteLength);
  }

  describe(): string {
    return `a slot (${this.codec.name}) for a delay ${describeWait(this.labels)}`;
  }

  wake(): void {
    const { labels } = this;
    while (this.next < labels.length && isSettled(labels[this.next])) this.next++;
    if (this.next < labels.length) return whenSettled(labels[this.next], this);
    try {
      if (!this.fragment.life.failed) this.show(this.computeValue());
    } catch (error) {
      this.fragment.life.fail(placed(error, this));
    }
  }

  private computeValue(): unknown {
    const { labels, compute } = this;
    if (labels.length === 1) return compute(numberOf(labels[0], "delay"));
    if (labels.length === 2)
      return compute(numberOf(labels[0], "delay"), numberOf(labels[1], "delay"));
    return compute(...labels.map((label) => numberOf(label, "delay")));
  }

  private show(value: unknown): void {
    const { codec, little } = this;
    this.note = this.fragment.layout?.capture(value);
    if (this.patchNumber(0, codec, value, little)) return this.close();
    if (dropsPromise(value)) throw invalid("delay's compute must be synchronous", value);
    const { bytes, late } = encode(codec, value, little, true);
    this.labels = late.map((field) => field.label);
    this.patch(0, bytes);
    LateValue.complete(this, 0, late);
  }
}

/** The caller has called `fragment.ready()`. */
export function writeDelayed(
  fragment: Fragment,
  pack: unknown,
  inputs: unknown,
  compute: Compute,
  little: boolean,
): void {
  const codec = fixedCodecOf(pack, fragment);
  if (!Array.isArray(inputs)) throw invalid("delay takes an array of labels", inputs, fragment);
  const labels = inputs.slice() as Label[];
  for (let i = 0; i < labels.length; i++) checkLabel(labels[i], fragment);
  checkFunction("compute", compute, fragment);
  const place = new Delay(fragment, codec, little, labels, compute).open();
  const { byteLength: length, name } = codec;
  fragment.layout?.add({ kind: "placeholder", place, length, pack: name, read: () => place.note });
  schedule(place);
  fragment.settle();
}
