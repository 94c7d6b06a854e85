// Never run: types.spec.ts compiles it. Each expected error must be one, and nothing else may be.
import { createHash } from "node:crypto";
import { createWriteStream, promises } from "node:fs";
import type { ServerResponse } from "node:http";
import { createGzip, deflateSync } from "node:zlib";
import * as b from "backpatch";
import {
  array,
  crc32,
  cstring,
  f32,
  fixedBytes,
  Label,
  struct,
  tuple,
  u8,
  u32,
  uleb128,
} from "backpatch";
import type { Endian, FixedPack, Integer, Pack, PackValue, Range, Writer } from "backpatch";
import { fs as memfs } from "memfs";

type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function is<Expected>(): <Actual>(
  actual: Actual,
  ...same: Same<Expected, Actual> extends true ? [] : [never]
) => void;
declare const w: Writer<"le">;
declare const endian: Endian;
declare const response: ServerResponse;
declare function needsBig(w: Writer<"be">): void;

// Byte order
needsBig(w.be);
needsBig(w.section().be);
// @ts-expect-error a little-endian writer
needsBig(w);
// @ts-expect-error a little-endian section
needsBig(w.section());
// @ts-expect-error no such order
b.writeBytes("middle", () => {});
is<Range>()(w[endian].subregion("name", () => {}));

// Slots
const size = w.writeDeferred(u32);
is<number>()(w.resolve(size, w.position));
// @ts-expect-error text for an integer
w.resolve(size, "1");
// @ts-expect-error a label for a float
w.resolve(w.deferred(f32), new Label());
// @ts-expect-error text as the initial integer
w.deferred(u32, { initial: "1" });
// @ts-expect-error a variable size
w.deferred(uleb128);
// @ts-expect-error a composite with a part of variable size
w.writeDeferred(struct({ id: u8, name: cstring() }));
// @ts-expect-error an array with no length
w.writeDeferredTable(array(u8), 1);
// @ts-expect-error an entry takes no more placeholders
w.writePlaceholder(w.writeDeferredTable(u8, 1).at(0));
const sha256 = () => createHash("sha256");
w.checksum(w.deferred(fixedBytes(32)), sha256, () => {});
// @ts-expect-error bytes for an integer
w.checksum(size, sha256, () => {});
is<Writer<"le">>()(w.checksum(size, crc32, new Label()));
is<Range>()(w[endian].checksum(size, crc32, () => w.u8(1)));
is<Promise<Range>>()(w.checksum(size, crc32, async (same) => is<Writer<"le">>()(same)));
is<Range>()(w.checksum(size, crc32, JSON.parse("")));
w.resolve(JSON.parse(""), 1);
is<number>()(w.digest(crc32, () => {}).digest);
is<bigint>()(w[endian].digest(b.crc({ width: 64, poly: 1n }), () => {}).digest);
is<Promise<b.DigestedRange<Buffer>>>()(w.digest(sha256 as () => b.Hasher<Buffer>, async () => {}));
w.delay(u8, [new Label(), new Label()], (from, to) => to - from);
// @ts-expect-error one label gives one value
w.delay(u8, [new Label()], (from: number, to: number) => to - from);

export function checked<R>(body: (w: Writer) => R): b.Outcome<R, Range> {
  return w.checksum(size, crc32, (same) => body(same));
}
export function checkedLater<F extends () => Promise<void>>(body: F): Promise<Range> {
  return w.checksum(size, crc32, body);
}
w.resolve<b.Section<"be">>(w.writeDeferredSection(8), w.section().be);

// Packs
type Nested = Uint8Array | Nested[] | { readonly [key: string]: Nested };
declare const nested: Pack<Nested>;
w.write(nested, [new Uint8Array(1), { list: [] }]);
declare class Secret {
  private key;
  name: string;
}
declare const secret: Pack<Secret>;
// @ts-expect-error a plain object for a class with private members
w.write(secret, { name: "a" });
const point = struct({ x: f32, tag: tuple(u8, f32) });
is<FixedPack<{ readonly x: number; readonly tag: readonly [Integer, number] }>>()(point);
is<Pack<{ readonly name: string }>>()(struct({ name: cstring() }));
is<FixedPack<ArrayLike<number>>>()(b.be(array(f32, 3)));
is<FixedPack<Date>>()(b.via(u32, (date: Date) => date.getTime()));
const value: PackValue<typeof point> = { x: 1, tag: [1n, 2] };
w.write(point, value);
w.write(point, { x: size, tag: [w.deferred(u8), 2] });
w.write(array(point), [{ x: 1, tag: w.deferred(b.uint(5)) }]);
// @ts-expect-error an entry takes no more placeholders
w.write(point, { x: w.writeDeferredTable(f32, 1).at(0), tag: [1, 2] });
// @ts-expect-error text for a float, beside a slot
w.write(point, { x: "1", tag: [size, 2] });
// @ts-expect-error a slot on its own goes to writePlaceholder
w.write(u32, size);
// @ts-expect-error a missing field
w.write(point, { x: 1 });
// @ts-expect-error a missing bit field
w.write(b.bitfield(u8, { a: 1, b: 7 }), { a: true });
// @ts-expect-error a size is no text
w.prefixed(cstring(), () => {});

// A promise exactly when the callback returns one
is<Uint8Array<ArrayBuffer>>()(b.writeBytes("le", (w) => w.u8(1)));
is<Promise<Uint8Array<ArrayBuffer>>>()(b.writeBytes("le", async () => {}));
is<Promise<number>>()(b.measure("le", async () => {}));
is<Promise<Range>>()(w.prefixed(u8, async () => {}));
is<Range>()(w.checksum(size, crc32, { start: 0, end: 1 }));
is<Promise<number>>()(b.writeFile("path", "le", async (w) => w.size));

// Outputs
await b.writeFile(await promises.open("path"), "le", () => {});
await b.writeFile(await memfs.promises.open("path", "w"), "le", () => {});
await b.writeFile("path", "le", () => {}, { fs: memfs });
await b.writeTo(await b.FileSink.open(await promises.open("path")), "le", () => {});
await b.writeTo({ write: (bytes) => bytes.length }, "le", () => {});
await b.writeStream(createWriteStream("path"), "le", (w) => w.writeFrom(new Blob([])));
await b.writeStream(response, "le", (w) => w.writeFrom(process.stdin));
await b.writeStream(new WritableStream<Uint8Array>(), "le", (w) =>
  w.writeFrom(new ReadableStream()),
);
new Blob([new b.BufferSink().bytes, new b.Section("le").toBytes()]);

// Transforms, deferred sections and bits.
type Packed = b.TransformedRange;
is<Packed>()(
  w.through(
    (body) => body.subarray(1),
    (z) => is<Writer<"le">>()(z),
  ),
);
is<Packed>()(w.through(deflateSync, () => {}));
is<Promise<Packed>>()(w.through(deflateSync, async () => {}));
is<Promise<Packed>>()(
  w.through(
    async (body) => body,
    () => {},
  ),
);
is<Promise<Packed>>()(w.through(createGzip(), () => {}));
is<Promise<Packed>>()(w.through(new CompressionStream("gzip"), () => {}));
is<Packed>()(
  w[endian].through(
    (body) => body,
    (z) => z.u8(1),
  ),
);
is<Promise<Packed>>()(w[endian].through(createGzip(), (z) => z.u8(1)));
// @ts-expect-error text for bytes
w.through(String, () => {});
is<b.Section<"le">>()(w.resolve(w.writeDeferredSection(8), w.section()));
w[endian].resolve(w.writeDeferredSection(8), w[endian].section());
w[endian].resolve(w.writeDeferred(b.u8), 1);
// @ts-expect-error a room takes a section
w.resolve(w.writeDeferredSection(8), 1);
w[endian].bits((bits) => bits.u(3, 1).i(5, -1n)).u8(1);
// @ts-expect-error the byte order is fixed
w.endian = "le";
