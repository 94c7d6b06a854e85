// Gives the portable code what Node does better. Importing this file is its whole effect.
import { Buffer } from "node:buffer";
import { setImmediate } from "node:timers/promises";
import * as zlib from "node:zlib";
import { platform } from "../base/platform";
import { handles } from "../writer/sinks";
import { adaptHandle } from "./file-sink";
import { openSpillFile } from "./spill-file";

platform.openSpillFile = openSpillFile;
platform.crc32 = zlib.crc32;
platform.nextTick = (call): void => process.nextTick(call);
platform.breathe = (): Promise<void> => setImmediate();
platform.swapBytes = (bytes, width): void => {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  if (width === 2) buffer.swap16();
  else if (width === 4) buffer.swap32();
  else buffer.swap64();
};
handles.adapt = adaptHandle;
