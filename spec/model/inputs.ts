import { openInput, toInput } from "backpatch";
import type { Dice } from "./dice";

/** The bytes of a program's input: fewer than it writes, or more. */
export function drawContent(dice: Dice, isLarge: boolean): Uint8Array {
  const most = isLarge ? 96 * 2 ** 20 : dice.pick([2, 100, 1000, 4000, 4000, 4000]);
  return dice.bytes(dice.below(most));
}

/** Opens an input whose reads settle at random times: through `toInput`, or as a file with short reads. */
export function openErratic(content: Uint8Array, pause: () => Promise<void>) {
  if (content.length % 3 === 0) {
    const read = (position: number, length: number) =>
      pause().then(() => content.subarray(position, position + length));
    return toInput({ size: content.length, read });
  }
  const refuse = () => Promise.reject(new Error("an input only reads"));
  return openInput({
    write: refuse,
    truncate: refuse,
    stat: async () => ({ size: content.length }),
    async read(into, offset, length, position) {
      await pause();
      const part = content.subarray(position, position + Math.ceil(length * 0.9));
      into.set(part, offset);
      return { bytesRead: part.length };
    },
  });
}
