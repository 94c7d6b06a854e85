import { runReadyTasks } from "./agenda";
import { demand } from "./refusal";

let labels: Label[] = [];
/** Sums and differences that could not be computed yet. */
let formulas: { result: Label; compute(): bigint | undefined }[] = [];

export function forgetLabels(): void {
  labels = [];
  formulas = [];
}

export function integer(value: unknown): bigint {
  demand(typeof value === "bigint" || Number.isSafeInteger(value));
  return BigInt(value as bigint | number);
}

/** `unknown + offset`, where `unknown` is an object that only stands for itself. */
export class Label {
  private unknown: object | undefined = {};
  private offset = 0n;

  constructor() {
    labels.push(this);
  }

  static of(value: unknown): Label {
    return Object.assign(new Label(), { unknown: undefined, offset: integer(value) });
  }

  get bigValue(): bigint | undefined {
    return this.unknown ? undefined : this.offset;
  }

  get value(): number | undefined {
    if (this.unknown) return undefined;
    demand(Number.isSafeInteger(Number(this.offset)));
    return Number(this.offset);
  }

  plus(other: unknown): Label {
    if (!(other instanceof Label)) return this.shifted(integer(other));
    return Label.formula(() =>
      this.unknown || other.unknown ? undefined : this.offset + other.offset,
    );
  }

  minus(other: unknown): Label {
    if (!(other instanceof Label)) return this.shifted(-integer(other));
    return Label.formula(() => this.distanceFrom(other));
  }

  set(value: unknown): void {
    const other = value instanceof Label ? value : Label.of(value);
    demand(this.canBe(other), "ERR_CONFLICT");
    this.equate(other);
    const isConsistent = Label.computeFormulas();
    runReadyTasks();
    demand(isConsistent, "ERR_CONFLICT");
  }

  /** False for a direct contradiction. */
  canBe(other: Label): boolean {
    return (this.distanceFrom(other) ?? 0n) === 0n;
  }

  private distanceFrom(other: Label): bigint | undefined {
    return this.unknown === other.unknown ? this.offset - other.offset : undefined;
  }

  private shifted(amount: bigint): Label {
    return Object.assign(new Label(), { unknown: this.unknown, offset: this.offset + amount });
  }

  /** Substitutes one unknown away, in every label. */
  private equate(other: Label): void {
    if (this.unknown === other.unknown) return;
    const [{ unknown, offset }, kept] = this.unknown ? [this, other] : [other, this];
    for (const label of labels) {
      if (label.unknown !== unknown) continue;
      label.unknown = kept.unknown;
      label.offset += kept.offset - offset;
    }
  }

  private static formula(compute: () => bigint | undefined): Label {
    const result = new Label();
    formulas.push({ result, compute });
    Label.computeFormulas();
    return result;
  }

  private static computeFormulas(): boolean {
    let isConsistent = true;
    for (let index; (index = formulas.findIndex((f) => f.compute() !== undefined)) >= 0;) {
      const [{ result, compute }] = formulas.splice(index, 1);
      const value = Label.of(compute());
      if (result.canBe(value)) result.equate(value);
      else isConsistent = false;
    }
    return isConsistent;
  }
}
