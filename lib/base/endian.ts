/** A byte order: little-endian or big-endian. */
export type Endian = "le" | "be";

/** The byte order of this platform, and so of its typed arrays. */
export const nativeEndian: Endian = new Uint8Array(Uint16Array.of(1).buffer)[0] ? "le" : "be";
