/**
 * The contract, written for clarity alone: a writer on a plain array that shares no code with the
 * library. It runs one program at a time.
 */
import type * as backpatch from "backpatch";
import { forgetTasks } from "./agenda";
import * as algorithms from "./algorithms";
import { bytesOf } from "./cells";
import { framed } from "./frames";
import { forgetLabels, Label } from "./label";
import { forgetOutputs, Output, outputs } from "./output";
import * as packs from "./packs";
import { Section, Writer } from "./writer";

export type Library = typeof backpatch;

/** Stands in for the library's exports, as far as programs use them. */
export const reference = {
  ...packs,
  ...packs.numbers,
  ...algorithms,
  framed,
  Label,
  Section,
} as unknown as Library;

/** All that the contract lets a program's outcome depend on. */
interface SinkTraits {
  seekable: boolean;
  readable: boolean;
  position: number;
}

export function openReference(endian: string, { seekable, readable, position }: SinkTraits) {
  forgetTasks();
  forgetLabels();
  forgetOutputs();
  const output = new Output(Label.of(position), position, readable);
  output.seekable = seekable;
  return {
    output,
    /** How many bytes have gone into the streams of `through`. */
    streamedByteCount: () => outputs.reduce((n, o) => n + (o.isStreamed ? o.cells.length : 0), 0),
    async run(build: (w: backpatch.Writer) => unknown): Promise<Uint8Array> {
      await build(new Writer(output, endian) as unknown as backpatch.Writer);
      if (output.failure || !output.hasEnded) output.finish();
      return bytesOf(output.cells.all);
    },
  };
}
