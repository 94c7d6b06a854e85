import type { Label } from "../label/label";

declare const valueType: unique symbol;
declare const takesPlaceholders: unique symbol;

/** What `resolve`, `update` and `checksum` act on: a {@link Deferred} or an entry of a table. */
export interface Slot<T> {
  /** Ties the slot to its value type. It does not exist at run time. @hidden */
  readonly [valueType]: (value: T) => T;
  /** The size of each placeholder. */
  readonly byteLength: number;
  /** Whether the slot has its final value. */
  readonly resolved: boolean;
}

/** A value that is not known yet, with any number of placeholders in the output. */
export interface Deferred<T> extends Slot<T> {
  /** Sets this apart from a table's entry. It does not exist at run time. @hidden */
  readonly [takesPlaceholders]: true;
  /** The final value. Throws until the slot is resolved. */
  readonly value: T;
}

/** A run of placeholders that costs about a bit each, however many there are. */
export interface DeferredTable<T> {
  /** The number of entries. */
  readonly length: number;
  /** The size of the whole table. */
  readonly byteLength: number;
  /** The entry at `index`. It resolves like a slot, but keeps no value. */
  at(index: number): Slot<T>;
}

/** Options of a slot or a table. */
export interface DeferredOptions<T> {
  /** The value that placeholders show meanwhile. */
  readonly initial?: T;
  /** Or the byte that they are filled with. Default 0. */
  readonly fill?: number;
  /** The name that errors and layouts show. */
  readonly name?: string;
  /** If never resolved, what the placeholders show stands, and `finish` does not fail. */
  readonly optional?: boolean;
}

/** A slot of any value type. */
export type AnySlot = Pick<Slot<never>, "byteLength" | "resolved">;

/** A {@link Deferred} of any value type. */
export interface AnyDeferred extends AnySlot {
  /** Sets this apart from a table's entry. It does not exist at run time. @hidden */
  readonly [takesPlaceholders]: true;
}

/** A value of type `T`, in which a slot may stand for a field or an item at any depth. */
export type WithSlots<T> =
  | T
  | (T extends ArrayBufferView | Label | Date | ((...args: never) => unknown)
      ? never
      : // A list of any length is not mapped, since the type of its items may hold itself.
        T extends readonly (infer Item)[]
        ? number extends T["length"]
          ? readonly (WithSlots<Item> | AnyDeferred)[]
          : { readonly [K in keyof T]: WithSlots<T[K]> | AnyDeferred }
        : // No plain object passes for a class with private members.
          T extends object
          ? Pick<T, keyof T> extends T
            ? { readonly [K in keyof T]: WithSlots<T[K]> | AnyDeferred }
            : never
          : never);
