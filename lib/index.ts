/**
 * Writes binary formats to memory, files and streams.
 *
 * @module backpatch
 */
import "./node/install";

export * from "./web";
export { FileSink } from "./node/file-sink";
export { type FileOptions, openFile, writeFile, writeFileSync } from "./node/files";
export type { FileSystem } from "./node/file-system";
export { type NodeWritable, writeStream } from "./node/streams";
