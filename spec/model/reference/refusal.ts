/** The model's error: only the code is compared. */
export class Refusal {
  constructor(readonly code: string) {}
}

export function demand(condition: boolean, code = "ERR_VALUE"): asserts condition {
  if (!condition) throw new Refusal(code);
}

export function whole(value: unknown, min = 0, max = Number.MAX_SAFE_INTEGER): number {
  demand(typeof value === "number" && Number.isInteger(value) && value >= min && value <= max);
  return value;
}

export const byte = (value: unknown) => whole(value, 0, 255);
