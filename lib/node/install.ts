// Gives the portable code what Node does better. Importing this file is its whole effect.
import { Buffer } from "node:buffer";
import { setImmediate } from "node:timers/promises";
import * as zlib from "node:zlib";
import { extendPlatform } from "../base/platform";
import { sinkOfHandle } from "./file-sink";
import { openTempFile } from "./temp-file";

const { utf8Write, latin1Write, ucs2Write } = Buffer.prototype as Record<string, never>;

extendPlatform({
  openTempFile,
  sinkOfHandle,
  webStreams: () => process.getBuiltinModule("node:stream/web"),
  crc32: zlib.crc32,
  textWriters: { utf8: utf8Write, latin1: latin1Write, utf16le: ucs2Write },
  nextTick: (call) => process.nextTick(call),
  yieldToEventLoop: () => setImmediate(),
  swapBytes(bytes, width) {
    const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    if (width === 2) buffer.swap16();
    else if (width === 4) buffer.swap32();
    else buffer.swap64();
  },
});
