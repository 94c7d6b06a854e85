// What the benchmark uses of the peers that come without types.
declare module "pbf" {
  export default class Pbf {
    writeVarint(value: number): void;
    writeVarintField(tag: number, value: number): void;
    writeDoubleField(tag: number, value: number): void;
    writeStringField(tag: number, value: string): void;
    writeMessage<T>(tag: number, write: (value: T, pbf: Pbf) => void, value: T): void;
    finish(): Uint8Array;
  }
}

declare module "restructure" {
  interface Type {
    toBuffer(value: unknown): Uint8Array;
  }
  export const uint32le: Type;
  export const Struct: new (fields: Record<string, Type>) => Type;
  export const Array: new (item: Type, length: number) => Type;
  export const Pointer: new (offset: Type, target: Type, options: { type: "parent" }) => Type;
}
