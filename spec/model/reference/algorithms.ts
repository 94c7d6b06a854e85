function overAllBytes(digest: (bytes: number[]) => number) {
  return () => {
    const bytes: number[] = [];
    return { update: (chunk: Uint8Array) => bytes.push(...chunk), digest: () => digest(bytes) };
  };
}

function crc(polynomial: number) {
  return overAllBytes((bytes) => {
    let state = ~0;
    for (const byte of bytes) {
      state ^= byte;
      for (let bit = 0; bit < 8; bit++) state = (state >>> 1) ^ (-(state & 1) & polynomial);
    }
    return ~state >>> 0;
  });
}

export const crc32 = crc(0xedb88320);
export const crc32c = crc(0x82f63b78);

export const adler32 = overAllBytes((bytes) => {
  let [a, b] = [1, 0];
  for (const byte of bytes) {
    a = (a + byte) % 65521;
    b = (b + a) % 65521;
  }
  return b * 65536 + a;
});
