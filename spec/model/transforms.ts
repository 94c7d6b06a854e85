import { Transform } from "node:stream";
import { TransformStream } from "node:stream/web";
import type { Dice } from "./dice";

/** A running code that drops some bytes and doubles others, and ends with its state. */
class Scrambler {
  private state = 7;

  update(bytes: Uint8Array): Uint8Array {
    const result: number[] = [];
    for (const byte of bytes) {
      this.state = (this.state * 31 + byte) & 0xffff;
      for (let count = this.state % 3; count > 0; count--) result.push(this.state & 0xff);
    }
    return new Uint8Array(result);
  }

  end(): Uint8Array {
    return Uint8Array.of(this.state >> 8, this.state & 0xff);
  }
}

function convert(body: Uint8Array): Uint8Array {
  const scrambler = new Scrambler();
  return Buffer.concat([scrambler.update(body), scrambler.end()]);
}

type Pause = () => Promise<void>;

function nodeDuplex(dice: Dice, pause: Pause): Transform {
  const scrambler = new Scrambler();
  const when = dice.oneIn(2) ? (act: () => void) => act() : (act: () => void) => pause().then(act);
  return new Transform({
    highWaterMark: dice.pick([1, 32, 16384]),
    transform: (chunk, _, done) => void when(() => done(null, scrambler.update(chunk))),
    flush: (done) => void when(() => done(null, scrambler.end())),
  });
}

function webPair(dice: Dice, pause: Pause): object {
  const scrambler = new Scrambler();
  const wait = dice.oneIn(2) ? pause : async () => {};
  const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>({
    transform: (chunk, output) => wait().then(() => output.enqueue(scrambler.update(chunk))),
    flush: (output) => wait().then(() => output.enqueue(scrambler.end())),
  });
  return { readable, writable };
}

/** Each gives the same bytes for the same body. The model reads a stream's `convert` instead. */
export const transforms = {
  "a function": () => convert,
  "an async function": (_: Dice, pause: Pause) => (body: Uint8Array) =>
    pause().then(() => convert(body)),
  "a Node duplex": (dice: Dice, pause: Pause) =>
    Object.assign(nodeDuplex(dice, pause), { convert }),
  "a web pair": (dice: Dice, pause: Pause) => Object.assign(webPair(dice, pause), { convert }),
};
