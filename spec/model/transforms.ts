import { Transform } from "node:stream";
import { TransformStream } from "node:stream/web";
import type { PieceInfo } from "backpatch";
import type { Dice } from "./dice";

/** A running code that drops some bytes and doubles others, and ends with its state. */
class Scrambler {
  private state = 7;

  update(bytes: Uint8Array): Uint8Array {
    const result = new Uint8Array(2 * bytes.length);
    let length = 0;
    for (let i = 0; i < bytes.length; i++) {
      this.state = (this.state * 31 + bytes[i]) & 0xffff;
      for (let count = this.state % 3; count > 0; count--) result[length++] = this.state;
    }
    return result.subarray(0, length);
  }

  end(): Uint8Array {
    return Uint8Array.of(this.state >> 8, this.state & 0xff);
  }
}

function convert(body: Uint8Array): Uint8Array {
  const scrambler = new Scrambler();
  return Buffer.concat([scrambler.update(body), scrambler.end()]);
}

/** Follows each chunk with a byte of its length, so that the output shows where the cuts fell. */
const cutRecorder = {
  update: (chunk: Uint8Array): Uint8Array =>
    Buffer.concat([chunk, Uint8Array.of(chunk.length % 251)]),
  end: (): Uint8Array => Uint8Array.of(0xff),
};

function recordCuts(body: Uint8Array, cuts: number[]): Uint8Array {
  const chunks = cuts.map((cut, i) => cutRecorder.update(body.subarray(cuts[i - 1], cut)));
  return Buffer.concat([...chunks, cutRecorder.end()]);
}

type Coder = typeof cutRecorder;
type Pause = () => Promise<void>;

function nodeDuplex(dice: Dice, pause: Pause, coder: Coder): Transform {
  const when = dice.oneIn(2) ? (act: () => void) => act() : (act: () => void) => pause().then(act);
  return new Transform({
    highWaterMark: dice.pick([1, 32, 16384]),
    transform: (chunk, _, done) => void when(() => done(null, coder.update(chunk))),
    flush: (done) => void when(() => done(null, coder.end())),
  });
}

function webPair(dice: Dice, pause: Pause, coder: Coder): object {
  const wait = dice.oneIn(2) ? pause : async () => {};
  const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>({
    transform: (chunk, output) => wait().then(() => output.enqueue(coder.update(chunk))),
    flush: (output) => wait().then(() => output.enqueue(coder.end())),
  });
  return { readable, writable };
}

/** Each gives the same bytes for the same body. The model reads a stream's `convert` instead. */
export const transforms = {
  "a function": () => convert,
  "an async function": (_: Dice, pause: Pause) => (body: Uint8Array) =>
    pause().then(() => convert(body)),
  "a Node duplex": (dice: Dice, pause: Pause) =>
    Object.assign(nodeDuplex(dice, pause, new Scrambler()), { convert }),
  "a web pair": (dice: Dice, pause: Pause) =>
    Object.assign(webPair(dice, pause, new Scrambler()), { convert }),
};

/** These give the same bytes for the same body only with a `pieceSize`. */
export const cutRecorders = {
  "a Node duplex that records cuts": (dice: Dice, pause: Pause) =>
    Object.assign(nodeDuplex(dice, pause, cutRecorder), { convert: recordCuts }),
  "a web pair that records cuts": (dice: Dice, pause: Pause) =>
    Object.assign(webPair(dice, pause, cutRecorder), { convert: recordCuts }),
};

/**
 * Shows all that it is told, and gives no bytes for some pieces. Only at the last piece may it fail:
 * which call of the program meets an earlier failure depends on the page size.
 */
function frameOf(piece: Uint8Array, { index, inputStart, last }: PieceInfo, fails: () => boolean) {
  if (last && fails()) return "text";
  if (piece[0] % 7 === 1) return new Uint8Array();
  return Buffer.concat([Uint8Array.of(2 * index + Number(last), inputStart), piece.reverse()]);
}

type Encoder = (
  pause: Pause,
  fails: () => boolean,
) => (piece: Uint8Array, info: PieceInfo) => unknown;

/** For `framed`. Each gives the same bytes for the same piece. */
export const encoders = {
  "at once": (_, fails) => (piece, info) => frameOf(piece, info, fails),
  later: (pause, fails) => (piece, info) => pause().then(() => frameOf(piece, info, fails)),
  "now and then later": (pause, fails) => (piece, info) =>
    info.index % 3 === 1
      ? pause().then(() => frameOf(piece, info, fails))
      : frameOf(piece, info, fails),
} satisfies Record<string, Encoder>;
