import { checkName } from "../base/arguments";
import { invalid, WriterError } from "../base/errors";
import { type Exact, subtract, toExact } from "./exact";
import { attach, distance, equate, Relation, type Term, valueOf, ZERO } from "./solver";

/** What a fixed-size integer field takes: a safe integer, a bigint or a label. */
export type Integer = number | bigint | Label;

/** The underived labels that a derived one goes back to, for messages and layouts. */
interface Origin {
  readonly label: Label;
  readonly operator?: "+" | "-";
  readonly other?: Label;
}

/**
 * An integer that is not known yet, most often a position. It can be written before it is known,
 * by any number of writers, and each placeholder is patched as soon as it is.
 *
 * @example
 * ```ts
 * const table = new Label("table");
 * w.u32(table).ascii("header").mark(table);
 * ```
 */
export class Label {
  /** The name that errors and layouts show. */
  readonly name: string | undefined;
  /** @internal */ parent: Term["parent"] = undefined;
  /** @internal */ offset: Term["offset"] = 0;
  /** @internal */ waiters: Term["waiters"] = undefined;
  /** @internal */ origin: Origin | undefined = undefined;

  /** Makes an unknown label. */
  constructor(name?: string) {
    this.name = checkName(name);
  }

  /** Makes a label that is known already. */
  static of(value: number | bigint): Label {
    const label = new Label();
    attach(label, ZERO, checkExact(value));
    return label;
  }

  /** The value, or `undefined` until it is known. Throws past 2^53: use `bigValue` there. */
  get value(): number | undefined {
    const value = valueOf(this);
    if (typeof value !== "bigint") return value;
    throw new WriterError(
      "ERR_VALUE",
      `${describeLabel(this)} is ${value}, which a number cannot hold exactly: use bigValue`,
    );
  }

  /** The value as a bigint, or `undefined` until it is known. */
  get bigValue(): bigint | undefined {
    const value = valueOf(this);
    return value === undefined ? undefined : BigInt(value);
  }

  /** A label for the sum. With an integer, setting either label fixes the other. */
  plus(other: Integer): Label {
    return other instanceof Label ? this.combine("+", other) : this.shift(checkExact(other));
  }

  /** A label for the difference. That of two labels is known as soon as their distance is. */
  minus(other: Integer): Label {
    if (other instanceof Label) return this.combine("-", other);
    return this.shift(subtract(0, checkExact(other)));
  }

  /** Declares this label equal to an integer or to another label. A contradiction throws. */
  set(value: Integer): void {
    if (value instanceof Label) setLabel(this, value, 0);
    else setLabel(this, ZERO, checkExact(value));
  }

  /** @internal */
  private shift(offset: Exact): Label {
    const result = new Label();
    attach(result, this, offset);
    result.origin = this.origin ?? { label: this };
    return result;
  }

  /** @internal */
  private combine(operator: "+" | "-", other: Label): Label {
    const result = new Label();
    new Relation(result, this, other, operator === "+").start();
    const label = this.origin?.label ?? this;
    result.origin = { label, operator, other: other.origin?.label ?? other };
    return result;
  }
}
Object.defineProperty(Label.prototype, Symbol.toStringTag, { value: "Label" });

function checkExact(value: unknown): Exact {
  const result = toExact(value);
  if (result === undefined) throw invalid("a label takes a safe integer or a bigint", value);
  return result;
}

export function describeLabel(subject: Label): string {
  const { origin } = subject;
  if (origin?.other === undefined) {
    const name = subject.name ?? origin?.label.name;
    return name === undefined ? "a label" : `label "${name}"`;
  }
  const { label, operator, other } = origin;
  if ((label.name ?? other.name) === undefined) return "a label";
  return `label "${label.name ?? "?"} ${operator} ${other.name ?? "?"}"`;
}

/** Whether `label = base + offset` would be news. Throws if it contradicts what is known. */
export function checkSettable(label: Label, base: Term, offset: Exact): boolean {
  const known = distance(label, base);
  if (known === undefined) return true;
  if (known === offset) return false;
  const value = valueOf(label);
  const excess = subtract(known, offset);
  throw new WriterError(
    "ERR_CONFLICT",
    value === undefined
      ? `${describeLabel(label)} cannot be set to a value that is known to differ from it by ${excess}`
      : `${describeLabel(label)} is ${value} already, and cannot be ${subtract(value, excess)}`,
  );
}

export function setLabel(label: Label, base: Term, offset: Exact): void {
  if (!checkSettable(label, base, offset)) return;
  const contradiction = equate(label, base, offset);
  // Reports it in the same words as a direct one.
  if (contradiction) checkSettable(contradiction.term as Label, ZERO, contradiction.computed);
}
