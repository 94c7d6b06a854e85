// Gives the portable code what Node does better. Importing this file is its whole effect.
import { Buffer } from "node:buffer";
import { clearImmediate, setImmediate } from "node:timers";
import { MessageChannel } from "node:worker_threads";
import * as zlib from "node:zlib";
import { isFake, yieldThrough } from "../base/event-loop";
import { extendPlatform, type Platform } from "../base/platform";
import { sinkOfHandle } from "./file-sink";
import { openTempFile } from "./temp-file";

const { utf8Write, latin1Write, ucs2Write } = Buffer.prototype as Record<string, never>;

const node: Platform = {
  openTempFile,
  sinkOfHandle,
  webStreams: () => process.getBuiltinModule("node:stream/web"),
  crc32: zlib.crc32,
  textWriters: { utf8: utf8Write, latin1: latin1Write, utf16le: ucs2Write },
  nextTick: (call) =>
    // eslint-disable-next-line @typescript-eslint/unbound-method -- it is not called
    isFake(process.nextTick) ? void Promise.resolve().then(call) : process.nextTick(call),
  yieldToEventLoop: () => yieldThrough({ setImmediate, clearImmediate, MessageChannel }),
  swapBytes(bytes, width) {
    const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    if (width === 2) buffer.swap16();
    else if (width === 4) buffer.swap32();
    else buffer.swap64();
  },
};

// By name: given the literal itself, the minifier of webpack 5.114 loses the functions in it.
extendPlatform(node);
