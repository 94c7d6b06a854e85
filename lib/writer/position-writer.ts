import { checkByte, checkCount, checkPositive } from "../base/arguments";
import { toBytes } from "../base/bytes";
import type { Site } from "../base/errors";
import { adriftError } from "../deferred/range";
import { IN_CALLBACK } from "../output/status";
import { codecOf } from "../pack/pack";
import type { Core } from "./core";
import type { Endian } from "./options";
import { requireAlignment } from "./sections";
import { ValueWriter } from "./value-writer";
import { writePadding, writeTypedArray, writeUncommon } from "./values";

/** The part of a {@link Writer} that knows where it is: position, size and padding. */
export abstract class PositionWriter<E extends Endian> extends ValueWriter<E> {
  /** @internal */ readonly core: Core;

  /** @internal */
  constructor(core: Core, endian: E) {
    super(core.cursor, endian);
    this.core = core;
    if (this.little) core.le = this;
    else core.be = this;
  }

  /** Where the next byte goes in the sink. In a section it counts from the section's start. */
  get position(): number {
    if (this.core.frame.isAdrift) throw adriftError("position", this.core);
    return this.cursor.position;
  }

  /** How many bytes have been written. A variable-size prefix counts once its region closes. */
  get size(): number {
    return this.core.size;
  }

  /** Writes `byte`, `count` times. */
  fill(byte: number, count: number): this {
    const { core } = this;
    core.ready();
    core.frame.store.fill(checkByte("byte", byte, core), checkCount("count", count, core));
    return this;
  }

  /** Sets the byte that `skip`, `align` and `padTo` write from now on. At first it is 0. */
  setPadding(byte: number): this {
    this.core.checkOpen();
    this.core.padding = checkByte("byte", byte, this.core);
    return this;
  }

  /** Writes `count` bytes of padding, and returns that count. */
  skip(count: number, byte?: number): number {
    const padding = this.paddingByte(byte);
    return writePadding(this.core, checkCount("count", count, this.core), padding);
  }

  /** Pads until `position` is a multiple of `n`, and returns the byte count. */
  align(n: number, byte?: number): number {
    const padding = this.paddingByte(byte);
    checkPositive("an alignment", n, this.core);
    const excess = this.position % n;
    requireAlignment(this.core, n);
    return writePadding(this.core, excess === 0 ? 0 : n - excess, padding);
  }

  /** Pads up to `position`, which may not lie behind, and returns the byte count. */
  padTo(position: number, byte?: number): number {
    const padding = this.paddingByte(byte);
    const count = checkCount("position", position, this.core) - this.position;
    if (count < 0) throw this.core.error("ERR_VALUE", `padTo cannot go back to ${position}`);
    return writePadding(this.core, count, padding);
  }

  /** @internal */
  private paddingByte(byte: number | undefined): number {
    const { core } = this;
    core.ready();
    return byte === undefined ? core.padding : checkByte("byte", byte, core);
  }

  /** @internal */
  protected makeRoom(byteCount: number): boolean {
    return this.core.makeRoom(byteCount);
  }

  /** @internal */
  protected writeUncommon(pack: unknown, value: unknown): number {
    return writeUncommon(this.core, codecOf(pack, this.readySite()), value, this.little);
  }

  /** @internal */
  protected writeDisturbed(): number {
    throw this.core.failWith("ERR_STATE", IN_CALLBACK);
  }

  /** @internal */
  protected writeUncommonBytes(data: unknown): void {
    this.core.ready();
    this.core.frame.store.append(toBytes(data, this.core));
  }

  /** @internal */
  protected writeUncommonArray(array: unknown): void {
    writeTypedArray(this.core, array, this.little);
  }

  /** @internal */
  protected readySite(): Site {
    this.core.ready();
    return this.core;
  }
}
