function overAllBytes(digest: (bytes: Uint8Array) => number | bigint) {
  const start = () => {
    const chunks: Uint8Array[] = [];
    return {
      update: (chunk: Uint8Array) => chunks.push(chunk),
      digest: () => digest(chunks.length === 1 ? chunks[0] : Buffer.concat(chunks)),
    };
  };
  return Object.assign(start, { isLinear: true });
}

function reflectedCrc32(polynomial: number) {
  return overAllBytes((bytes) => {
    let state = ~0;
    for (let i = 0; i < bytes.length; i++) {
      state ^= bytes[i];
      for (let bit = 0; bit < 8; bit++) state = (state >>> 1) ^ (-(state & 1) & polynomial);
    }
    return ~state >>> 0;
  });
}

export const crc32 = reflectedCrc32(0xedb88320);
export const crc32c = reflectedCrc32(0x82f63b78);

export const adler32 = overAllBytes((bytes) => {
  let [a, b] = [1, 0];
  for (const byte of bytes) {
    a = (a + byte) % 65521;
    b = (b + a) % 65521;
  }
  return b * 65536 + a;
});

interface CrcModel {
  width: number;
  poly: number | bigint;
  init?: number | bigint;
  refin?: boolean;
  refout?: boolean;
  xorout?: number | bigint;
}

/** Long division, a bit at a time. */
export function crc(model: CrcModel) {
  const { width, poly, init = 0, refin = false, refout = refin, xorout = 0 } = model;
  const top = 1n << BigInt(width);
  const divisor = top | BigInt(poly);
  return overAllBytes((bytes) => {
    let rest = BigInt(init);
    for (const byte of bytes) {
      for (let i = 0; i < 8; i++) {
        rest <<= 1n;
        if ((byte >> (refin ? i : 7 - i)) & 1) rest ^= top;
        if (rest >= top) rest ^= divisor;
      }
    }
    const digits = [...rest.toString(2).padStart(width, "0")];
    const digest = BigInt(`0b${(refout ? digits.reverse() : digits).join("")}`) ^ BigInt(xorout);
    return typeof poly === "bigint" ? digest : Number(digest);
  });
}
