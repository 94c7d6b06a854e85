import { WriterError } from "./errors";

/** How marked text ends. U+FDD0 is a noncharacter, so no real text has this pair. */
export const MARK = "›\ufdd0";

/** Text that stands for a value which is not there. It can be logged, but a writer refuses it. */
export function marked(note: string): string {
  return `‹${note}${MARK}`;
}

/** Makes the instances of `type`, which stand for values, give marked text and no number. */
export function markAsText<T>(
  type: { readonly prototype: T },
  describe: (self: T) => string,
): void {
  function toString(this: T): string {
    return marked(describe(this));
  }
  function toPrimitive(this: T, hint: string): string {
    if (hint !== "number") return toString.call(this);
    throw new WriterError("ERR_VALUE", `${describe(this)} is no number`);
  }
  Object.defineProperties(type.prototype, {
    toString: { value: toString },
    toJSON: { value: toString },
    [Symbol.toPrimitive]: { value: toPrimitive },
  });
}
