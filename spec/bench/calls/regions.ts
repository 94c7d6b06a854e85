import { createHash } from "node:crypto";
import { adler32, type ChecksumAlgorithm, crc, crc32, crc32c, fixedBytes } from "backpatch";
import { Label, measure, Section, u32, uleb128, vlq, writeBytes } from "backpatch";
import { buf as signedCrc32 } from "crc-32";
import { SmartBuffer } from "smart-buffer";
import { type Call, call } from "../call";
import { noise } from "../workload";
import { adler, midiNumber, patchSize, reserve, tableCrc, uleb, zeros } from "./by-hand";

const BODY = Buffer.from(noise(48));
const LONG_BODY = Buffer.from(noise(300));
const MANY = 1000;

/** Small, as whoever makes many would ask for: the default is 4 KiB. */
const scratch = (size = 64) => SmartBuffer.fromSize(size);
const since = (b: SmartBuffer, offset: number) => b.internalBuffer.subarray(offset, b.writeOffset);
const firstAndLast = (bytes: Uint8Array) => bytes[0] + bytes[bytes.length - 1];
const reverse = (bytes: Uint8Array) => bytes.reverse();
const md5 = fixedBytes(16);

function sizeFirst(b: SmartBuffer, i: number) {
  const at = reserve(b);
  patchSize(b.writeUInt32LE(i), at);
}

function checksum(name: string, ours: ChecksumAlgorithm<number>, sum: (bytes: Buffer) => number) {
  return call(
    `checksum(${name}) of 48 bytes`,
    (w) => w.checksum(w.writeDeferred(u32), ours, () => w.bytes(BODY)),
    (b) => {
      const at = reserve(b);
      b.writeBuffer(BODY).writeUInt32LE(sum(since(b, at + 4)) >>> 0, at);
    },
  );
}

/** The body goes to a buffer of its own, since the prefix's size is not known. */
function variablePrefix(body: Buffer, prefix: typeof uleb): Call["byHand"] {
  return (b) => {
    const inner = scratch(body.length).writeBuffer(body);
    prefix(b, inner.length).writeBuffer(inner.toBuffer());
  };
}

const x25 = crc({
  width: 16,
  poly: 0x1021,
  init: 0xffff,
  refin: true,
  refout: true,
  xorout: 0xffff,
});

// prettier-ignore
export const regions: Call[] = [
  call(
    "subregion",
    (w, i) => w.u8(w.subregion(() => w.u32(i)).length),
    (b, i) => {
      const start = b.writeOffset;
      b.writeUInt32LE(i).writeUInt8(b.writeOffset - start);
    },
  ),
  call("subregion(name)", (w, i) => w.subregion("entry", () => w.u32(i)), (b, i) => b.writeUInt32LE(i)),
  call("prefixed(u32)", (w, i) => w.prefixed(u32, () => w.u32(i)), sizeFirst),
  call(
    "prefixed(u32, { inclusive })",
    (w, i) => w.prefixed(u32, () => w.u32(i), { inclusive: true }),
    (b, i) => {
      const at = reserve(b);
      b.writeUInt32LE(i).writeUInt32LE(b.writeOffset - at, at);
    },
  ),
  call(
    "prefixed(u32), two deep",
    (w, i) => w.prefixed(u32, () => w.prefixed(u32, () => w.u32(i))),
    (b, i) => {
      const at = reserve(b);
      sizeFirst(b, i);
      patchSize(b, at);
    },
  ),
  call("prefixed(uleb128) of 48 bytes", (w) => w.prefixed(uleb128, () => w.bytes(BODY)), variablePrefix(BODY, uleb)),
  call("prefixed(uleb128) of 300 bytes", (w) => w.prefixed(uleb128, () => w.bytes(LONG_BODY)), variablePrefix(LONG_BODY, uleb)),
  call("prefixed(vlq) of 300 bytes", (w) => w.prefixed(vlq, () => w.bytes(LONG_BODY)), variablePrefix(LONG_BODY, midiNumber)),
  checksum("crc32", crc32, signedCrc32),
  checksum("crc32c", crc32c, tableCrc(0x82f63b78, -1)),
  checksum("adler32", adler32, adler),
  checksum("crc of 16 bits", x25, tableCrc(0x8408, 0xffff)),
  call(
    "checksum(crc32, label) of 48 bytes",
    (w) => {
      const end = new Label();
      w.checksum(w.writeDeferred(u32), crc32, end).bytes(BODY).mark(end);
    },
    (b) => b.writeUInt32LE(signedCrc32(BODY) >>> 0).writeBuffer(BODY),
  ),
  call(
    "digest(crc32) of 48 bytes",
    (w) => w.u32(w.digest(crc32, () => w.bytes(BODY)).digest),
    (b) => b.writeBuffer(BODY).writeUInt32LE(signedCrc32(since(b, b.writeOffset - 48)) >>> 0),
  ),
  call(
    "checksum(md5) of 48 bytes",
    (w) => w.checksum(w.writeDeferred(md5), () => createHash("md5"), () => w.bytes(BODY)),
    (b) => {
      const at = b.writeOffset;
      zeros(b, 16).writeBuffer(BODY);
      b.writeBuffer(createHash("md5").update(since(b, at + 16)).digest(), at);
    },
  ),
  ...[
    ["checksum(crc32), then writePlaceholder", true] as const,
    ["checksum(crc32, range), then writePlaceholder", false] as const,
  ].map(([name, byCallback]) =>
    call(
      name,
      (w) => {
        const slot = w.deferred(u32);
        const body = () => w.bytes(BODY);
        w.checksum(slot, crc32, byCallback ? body : w.subregion(body));
        w.writePlaceholder(slot);
      },
      (b) => {
        const start = b.writeOffset;
        b.writeBuffer(BODY).writeUInt32LE(signedCrc32(since(b, start)) >>> 0);
      },
    ),
  ),
  call(
    "deriveSync of 48 bytes",
    (w) => w.u16(w.deriveSync(w.subregion(() => w.bytes(BODY)), (reader) => firstAndLast(reader.bytes()))),
    (b) => {
      const start = b.writeOffset;
      b.writeBuffer(BODY).writeUInt16LE(firstAndLast(since(b, start)));
    },
  ),
  call(
    "through(function) of 48 bytes",
    (w) => w.through(reverse, (inner) => inner.bytes(BODY)),
    (b) => b.writeBuffer(scratch().writeBuffer(BODY).toBuffer().reverse()),
  ),
];

const appendField = (b: SmartBuffer, i: number) =>
  b.writeBuffer(scratch().writeUInt32LE(i).toBuffer());

// prettier-ignore
export const sections: Call[] = [
  call("section, append", (w, i) => w.append(w.section().u32(i)), appendField),
  call("new Section, append", (w, i) => w.append(new Section("le").u32(i)), appendField),
  call("new Section, toBytes", (w, i) => w.bytes(new Section("le").u32(i).toBytes()), appendField),
  call(
    "pointer, append",
    (w, i) => w.append(w.pointer(u32).u32(i)),
    (b, i) => {
      const at = reserve(b);
      appendField(b.writeUInt32LE(b.writeOffset, at), i);
    },
  ),
  call(
    "pointer, append, each of 1000 open",
    (w) => {
      const open = [];
      for (let k = 0; k < MANY; k++) open.push(w.pointer(u32).u32(k));
      for (const section of open) w.append(section);
    },
    (b) => {
      const open = [];
      for (let k = 0; k < MANY; k++) open.push({ at: reserve(b), target: scratch().writeUInt32LE(k) });
      for (const { at, target } of open) b.writeUInt32LE(b.writeOffset, at).writeBuffer(target.toBuffer());
    },
    MANY,
  ),
  call(
    "writeDeferredSection(16), resolve",
    (w, i) => w.resolve(w.writeDeferredSection(16), w.section().u32(i)),
    (b, i) => zeros(b, 16).writeBuffer(scratch().writeUInt32LE(i).toBuffer(), b.writeOffset - 16),
  ),
];

// prettier-ignore
export const wholeOutputs: Call[] = [
  call("writeBytes of one u32", (w, i) => w.bytes(writeBytes("le", (inner) => inner.u32(i))), appendField),
  call(
    "writeBytes of u32(finalSize)",
    (w) => w.bytes(writeBytes("le", (inner) => inner.u32(inner.finalSize))),
    (b) => {
      const inner = scratch().writeUInt32LE(0);
      b.writeBuffer(inner.writeUInt32LE(inner.length, 0).toBuffer());
    },
  ),
  call(
    "measure of 48 bytes",
    (w) => w.u8(measure("le", (inner) => inner.bytes(BODY))),
    (b) => b.writeUInt8(scratch().writeBuffer(BODY).length),
  ),
];
