/**
 * Writes binary formats to memory, files and streams.
 *
 * @module backpatch
 */
import "./node/install";

export type * from "./web";
// By name, because a loader that runs this source cannot see through `export *`.
export { adler32, crc32, crc32c, BufferSink, Label, Section, Writer, WriterError } from "./web";
export { measure, nativeEndian, writeBytes, writeTo } from "./web";
export { i8, i16, i24, i32, i64, i128, int, u8, u16, u24, u32, u64, u128, uint } from "./web";
export { f16, f32, f64, paddedUleb128, sleb128, uleb128 } from "./web";
export { cstring, fixedBytes, fixedString, string } from "./web";
export { counted, digits, sized, vlq, zigzag } from "./web";
export { array, be, bitfield, le, struct, tuple, via } from "./web";
export { crc } from "./web";
export { toReadableStream } from "./web";
export { framed } from "./web";
export { toInput } from "./web";
export type { OpenedInput } from "./source/input";
export { editFile, type EditOptions } from "./node/edit/edit-file";
export { type InputOptions, openInput } from "./node/file/file-origin";
export { FileSink } from "./node/file/file-sink";
export { type FileOptions, openFile, writeFile, writeFileSync } from "./node/files";
export type { FileSystem } from "./node/file/file-system";
export { type NodeWritable, writeStream } from "./node/stream/streams";
