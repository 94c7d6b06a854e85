import { checkByte, checkCount, checkPositive } from "../base/arguments";
import { toBytes } from "../base/bytes";
import type { Endian } from "../base/endian";
import { floatingError, type Fragment } from "../fragment/fragment";
import type { Cursor } from "../output/cursor";
import { codecOf } from "../pack/pack";
import { writeDisturbed, writePadding, writeTypedArray, writeUncommon } from "../value/uncommon";
import type { Output } from "./output";
import { ValueWriter } from "./value-writer";

/** The part of a {@link Writer} that knows where it is: position, size and padding. */
export abstract class PositionWriter<E extends Endian> extends ValueWriter<E> {
  /** @internal A small section has none until it needs one. */
  private opened: Output | undefined;

  /** @internal */
  constructor(cursor: Cursor, output: Output | undefined, endian: E) {
    super(cursor, endian);
    this.opened = output;
    output?.addView(this.little, this);
  }

  /** @internal */
  get output(): Output {
    return this.opened ?? this.openNow();
  }

  /** Where the next byte goes in the sink. In a section it counts from the section's start. */
  get position(): number {
    const fragment = this.opened?.fragment;
    if (fragment?.isFloating) throw floatingError("position", fragment);
    return this.cursor.position;
  }

  /** How many bytes have been written. A variable-size prefix counts once its region closes. */
  get size(): number {
    return this.opened?.fragment.size ?? this.cursor.position;
  }

  /** Writes `byte`, `count` times. */
  fill(byte: number, count: number): this {
    const fragment = this.readySite();
    fragment.store.fill(checkByte("byte", byte, fragment), checkCount("count", count, fragment));
    return this;
  }

  /** Sets the byte that `skip`, `align` and `padTo` write from now on. At first it is 0. */
  setPadding(byte: number): this {
    const { output } = this;
    output.fragment.life.checkOpen();
    output.setPadding(checkByte("byte", byte, output.fragment));
    return this;
  }

  /** Writes `count` bytes of padding, and returns that count. */
  skip(count: number, byte?: number): number {
    const fragment = this.readySite();
    const padding = this.paddingByte(byte);
    return writePadding(fragment, checkCount("count", count, fragment), padding);
  }

  /** Pads until `position` is a multiple of `n`, and returns the byte count. */
  align(n: number, byte?: number): number {
    const fragment = this.readySite();
    const padding = this.paddingByte(byte);
    checkPositive("an alignment", n, fragment);
    const excess = this.position % n;
    fragment.requireAlignment(n);
    return writePadding(fragment, excess === 0 ? 0 : n - excess, padding);
  }

  /** Pads up to `position`, which may not lie behind, and returns the byte count. */
  padTo(position: number, byte?: number): number {
    const fragment = this.readySite();
    const padding = this.paddingByte(byte);
    const count = checkCount("position", position, fragment) - this.position;
    if (count < 0) throw fragment.error("ERR_VALUE", `padTo cannot go back to ${position}`);
    return writePadding(fragment, count, padding);
  }

  /** @internal Gives a small section its output. */
  protected abstract open(): Output;

  /** @internal */
  protected makeRoom(byteCount: number): boolean {
    return this.output.fragment.makeRoom(byteCount);
  }

  /** @internal */
  protected writeUncommon(pack: unknown, value: unknown): number {
    const fragment = this.readySite();
    return writeUncommon(fragment, codecOf(pack, fragment), value, this.little);
  }

  /** @internal */
  protected writeDisturbed(position: number, pack: unknown, value: unknown): number {
    return writeDisturbed(this.output.fragment, position, codecOf(pack), value, this.little);
  }

  /** @internal */
  protected writeUncommonBytes(data: Uint8Array): void {
    const fragment = this.readySite();
    fragment.store.append(toBytes(data, fragment));
  }

  /** @internal */
  protected writeUncommonArray(array: unknown): void {
    writeTypedArray(this.readySite(), array, this.little);
  }

  /** @internal The fragment, once it has been found to take bytes. */
  protected readySite(): Fragment {
    const { fragment } = this.output;
    fragment.ready();
    return fragment;
  }

  /** @internal */
  private openNow(): Output {
    const output = (this.opened = this.open());
    output.addView(this.little, this);
    return output;
  }

  /** @internal */
  private paddingByte(byte: number | undefined): number {
    const { output } = this;
    return byte === undefined ? output.padding : checkByte("byte", byte, output.fragment);
  }
}
