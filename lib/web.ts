/**
 * The library without files: it imports nothing of Node's.
 *
 * @module backpatch/web
 */
export type { Bytes, TypedArray } from "./base/bytes";
export { type ErrorCode, WriterError } from "./base/errors";
export { adler32, type ChecksumAlgorithm, crc32, crc32c, type Hasher } from "./checksum/algorithms";
export { crc, type CrcModel } from "./checksum/crc";
export { type Integer, Label } from "./label/label";
export { be, le, via } from "./pack/adapters";
export { bitfield, type BitfieldOptions } from "./pack/bitfield";
export { array, type PackOf, struct, tuple } from "./pack/composite";
export { cstring, fixedBytes, fixedString, type FixedStringOptions, string } from "./pack/data";
export { digits, type DigitsOptions } from "./pack/digits";
export type { Encoding } from "./pack/encodings";
export { f16, f32, f64 } from "./pack/float";
export { i8, i16, i24, i32, i64, i128, int } from "./pack/integer";
export { u8, u16, u24, u32, u64, u128, uint } from "./pack/integer";
export { paddedUleb128, sleb128, uleb128, vlq } from "./pack/varint";
export { zigzag } from "./pack/zigzag";
export { counted, sized } from "./pack/length";
export type { FixedPack, Pack, PackValue } from "./pack/pack";
export type { SyncAccessHandleLike } from "./sink/access-handle-device";
export { BufferSink } from "./sink/buffer-sink";
export type { FileHandleLike, FileStats, HandleOptions } from "./sink/handle";
export type { Sink } from "./sink/sink";
export type { WebWritable } from "./sink/web-stream";
export { type StreamOptions, toReadableStream, writeStream } from "./entry/streams";
export { type Endian, nativeEndian } from "./base/endian";
export type { BitWriter } from "./bits/bit-writer";
export type { ChecksumOptions } from "./checksum/start-checksum";
export type { DeriveOptions, RangeReader, SyncRangeReader } from "./derive/derive";
export { measure, type MeasureOptions } from "./entry/measure";
export type { Build } from "./entry/run";
export { type BytesOptions, writeBytes } from "./entry/write-bytes";
export { writeTo } from "./entry/write-to";
export type { LayoutObserver, LayoutPart } from "./layout/types";
export type { PrefixedOptions } from "./region/prefix-size";
export type { Range, RangeLike } from "./region/range";
export type { Outcome } from "./region/region-stack";
export type { AppendOptions } from "./section/append";
export type { DeferredSection, DeferredSectionOptions } from "./section/deferred-section";
export type { AnySlot, Deferred, DeferredOptions, DeferredTable, Slot } from "./slot/types";
export type { Source, WebReadable } from "./source/chunks";
export type { Input } from "./source/input";
export { type BlobLike, type InputSource, type RandomAccess, toInput } from "./source/to-input";
export type { NodeDuplex, WebTransform } from "./transform/streams";
export type { Transform, TransformedRange, TransformFunction } from "./transform/through";
export { framed, type FramedOptions, type PieceInfo } from "./transform/framed";
export type { Framed, ThroughOptions, TransformOutcome } from "./transform/through";
export type { SectionOptions, WriterOptions } from "./writer/options";
export { Section, Writer } from "./writer/writer";
