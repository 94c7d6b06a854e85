import { isSafeInteger } from "../base/builtins";

/** An integer of any size: a number while that is safe, else a bigint. So `===` compares two. */
export type Exact = number | bigint;

export function exact(value: bigint): Exact {
  const small = Number(value);
  return isSafeInteger(small) ? small : value;
}

export function add(a: Exact, b: Exact): Exact {
  if (typeof a === "number" && typeof b === "number" && isSafeInteger(a + b)) return a + b;
  return exact(BigInt(a) + BigInt(b));
}

export function subtract(a: Exact, b: Exact): Exact {
  if (typeof a === "number" && typeof b === "number" && isSafeInteger(a - b)) return a - b;
  return exact(BigInt(a) - BigInt(b));
}

export function toExact(value: unknown): Exact | undefined {
  if (isSafeInteger(value)) return (value as number) + 0; // Turns -0 into 0.
  return typeof value === "bigint" ? exact(value) : undefined;
}
