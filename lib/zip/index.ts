/**
 * Writes ZIP archives whose entries are writers, and copies entries from existing ones.
 *
 * @module backpatch/zip
 */
export type { AddOptions, CopyOptions, ZipOptions } from "./options";
export type { BlobLike } from "../source/to-input";
export { readZip, type ReadZipOptions, type ZipArchive } from "./read-zip";
export type { ZipEntry } from "./existing-entry";
export { writeZip, type ZipContent, type ZipWriter } from "./write-zip";
