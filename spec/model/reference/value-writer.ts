import { runReadyTasks } from "./agenda";
import { BitWriter } from "./bit-writer";
import type { Output } from "./output";
import { copyOfBytes, cstring, numbers, type Pack, string, uint } from "./packs";
import { byte, demand, whole } from "./refusal";

export function leastCommonMultiple(a: number, b: number): number {
  let multiple = a;
  while (multiple % b !== 0) multiple += a;
  return multiple;
}

/** The calls that only add bytes. The number methods are added below the class. */
export class ValueWriter {
  constructor(
    readonly output: Output,
    readonly endian: string,
  ) {}

  protected get little(): boolean {
    return this.endian === "le";
  }

  get position(): number {
    return this.output.position;
  }

  get size(): number {
    return this.output.cells.length;
  }

  write(pack: Pack, value: unknown): number {
    this.output.checkWritable();
    const byteCount = this.output.push(pack.parts(value, this.little));
    runReadyTasks(); // A label that has failed already fails the output, but not this call.
    return byteCount;
  }

  bits(build: (bits: BitWriter) => unknown): this {
    const { output } = this;
    output.checkWritable();
    const bits = new BitWriter(output, this.little);
    output.isBusy = true;
    try {
      output.keeping(() => {
        build(bits);
        output.check();
        demand(bits.bitCount % 8 === 0);
      });
    } finally {
      output.isBusy = false;
      bits.hasEnded = true;
    }
    return this;
  }

  bytes(data: unknown): this {
    this.output.checkWritable();
    this.output.pushRun(copyOfBytes(data));
    return this;
  }

  typedArray(array: Uint16Array): this {
    this.output.check();
    demand(ArrayBuffer.isView(array));
    for (const element of array) this.write(uint(array.BYTES_PER_ELEMENT), element);
    return this;
  }

  string(text: unknown, encoding?: string): this {
    return this.put(string(encoding), text);
  }

  cstring(text: unknown, encoding?: string): this {
    return this.put(cstring(encoding), text);
  }

  ascii(text: unknown): this {
    return this.string(text, "ascii");
  }

  fill(value: number, count: number): this {
    this.skip(count, value);
    return this;
  }

  setPadding(value: number): this {
    this.output.check();
    this.output.padding = byte(value);
    return this;
  }

  skip(count: number, value = this.output.padding): number {
    this.output.checkWritable();
    return this.output.pushRun(new Uint8Array(whole(count)).fill(byte(value)));
  }

  align(n: number, value = this.output.padding): number {
    this.output.check();
    byte(value);
    const count = this.skip((whole(n, 1) - (this.position % n)) % n, value);
    this.output.alignment = leastCommonMultiple(this.output.alignment, n);
    return count;
  }

  padTo(position: number, value = this.output.padding): number {
    this.output.check();
    byte(value);
    return this.skip(whole(position) - this.position, value);
  }

  put(pack: Pack, value: unknown): this {
    this.write(pack, value);
    return this;
  }
}

for (const [name, pack] of Object.entries(numbers)) {
  Object.defineProperty(ValueWriter.prototype, name, {
    value(this: ValueWriter, value: unknown) {
      return this.put(pack, value);
    },
  });
}
