// Gives the portable code what Node does better. Importing this file is its whole effect.
// Throughout this folder, modules that are slow to load come from `getBuiltinModule`, on first use.
import { Buffer } from "node:buffer";
import { clearImmediate, setImmediate } from "node:timers";
import { isFake, type Schedulers, yieldThrough } from "../base/event-loop";
import { extendPlatform, type Platform, platform } from "../base/platform";
import { SHORT_TEXT } from "../pack/encodings";
import { deviceOfHandle } from "./file/handles";
import { openerOf } from "./file/source-file";
import { openTempFile } from "./file/temp-file";

const { utf8Write, latin1Write, ucs2Write } = Buffer.prototype as Record<string, never>;
const schedulers: Schedulers = {
  setImmediate,
  clearImmediate,
  get MessageChannel() {
    return process.getBuiltinModule("node:worker_threads").MessageChannel;
  },
};
let zlibCrc32: Platform["crc32"];

const node: Platform = {
  openTempFile,
  deviceOfHandle,
  openerOf,
  webStreams: () => process.getBuiltinModule("node:stream/web"),
  crc32: (bytes, seed) => (zlibCrc32 ??= process.getBuiltinModule("node:zlib").crc32)(bytes, seed),
  // Node 22.7.0's `utf8Write` writes Latin-1 once V8 has optimised its caller.
  utf8Write: process.version === "v22.7.0" ? platform.utf8Write : utf8Write,
  shortText: SHORT_TEXT,
  latin1Write,
  utf16Write: ucs2Write,
  isDisturbed: (stream) => process.getBuiltinModule("node:stream").Readable.isDisturbed(stream),
  nextTick: (call) =>
    // eslint-disable-next-line @typescript-eslint/unbound-method -- it is not called
    isFake(process.nextTick) ? void Promise.resolve().then(call) : process.nextTick(call),
  yieldToEventLoop: () => yieldThrough(schedulers),
  toNodeChunk: (bytes) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length),
  swapBytes(bytes, width) {
    const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    if (width === 2) buffer.swap16();
    else if (width === 4) buffer.swap32();
    else buffer.swap64();
  },
};

// By name: given the literal itself, the minifier of webpack 5.114 loses the functions in it.
extendPlatform(node);
