// One channel of a FLAC frame (RFC 9639, section 9.2). Shows `bits`: nothing here is byte-aligned.
import type { BitWriter } from "backpatch";

const TYPE = { constant: 0b000000, verbatim: 0b000001, fixed: 0b001000 };
const MAX_ORDER = 4;
/** The greatest Rice parameter in 4 bits, since all ones mean something else. */
const MAX_SHORT_PARAMETER = 14;

/** What a fixed predictor gets wrong, ready for Rice coding. */
interface Residual {
  readonly order: number;
  /** 0, −1, 1 as 0, 1, 2. */
  readonly folded: readonly number[];
  /** How many low bits of each are written as they are. The rest is written in unary. */
  readonly parameter: number;
  /** The size of the subframe, less its header. */
  readonly bitCount: number;
}

/** Writes `samples` as one value, by the best fixed predictor, or as they are if that is shorter. */
export function writeSubframe(b: BitWriter, samples: readonly number[], bitDepth: number): void {
  if (samples.every((sample) => sample === samples[0])) {
    writeHeader(b, TYPE.constant);
    b.i(bitDepth, samples[0]); // the sample
    return;
  }
  const residual = shortestResidual(samples, bitDepth);
  if (residual.bitCount < samples.length * bitDepth) {
    writeHeader(b, TYPE.fixed + residual.order);
    for (const sample of samples.slice(0, residual.order)) b.i(bitDepth, sample); // warm-up samples
    writeResidual(b, residual);
  } else {
    writeHeader(b, TYPE.verbatim);
    for (const sample of samples) b.i(bitDepth, sample); // unencoded samples
  }
}

function writeHeader(b: BitWriter, type: number): void {
  b.u(1, 0); // zero
  b.u(6, type); // subframe type
  b.u(1, 0); // wasted bits flag
}

function writeResidual(b: BitWriter, { folded, parameter }: Residual): void {
  const isLong = parameter > MAX_SHORT_PARAMETER;
  b.u(2, Number(isLong)); // coding method
  b.u(4, 0); // partition order: one partition
  b.u(isLong ? 5 : 4, parameter); // Rice parameter
  for (const value of folded) {
    let zeros = value >> parameter;
    for (; zeros >= 64; zeros -= 64) b.u(64, 0);
    b.u(zeros + 1, 1); // quotient, in unary
    b.u(parameter, value & ((1 << parameter) - 1)); // remainder
  }
}

/** The predictor of order n misses by the nth differences. Folded, those of 24 bits take up to 28. */
function shortestResidual(samples: readonly number[], bitDepth: number): Residual {
  let differences = samples;
  let best = residualOf(differences, 0, bitDepth);
  for (let order = 1; order <= MAX_ORDER && order < samples.length; order++) {
    const previous = differences;
    differences = previous.slice(1).map((value, index) => value - previous[index]);
    const residual = residualOf(differences, order, bitDepth);
    if (residual.bitCount < best.bitCount) best = residual;
  }
  return best;
}

function residualOf(misses: readonly number[], order: number, bitDepth: number): Residual {
  const folded = misses.map((miss) => (miss < 0 ? -2 * miss - 1 : 2 * miss));
  const mean = folded.reduce((sum, value) => sum + value) / folded.length;
  const parameter = Math.max(0, Math.floor(Math.log2(mean)));
  const fields = order * bitDepth + 2 + 4 + (parameter > MAX_SHORT_PARAMETER ? 5 : 4);
  const bitCount = folded.reduce((sum, n) => sum + (n >> parameter) + 1 + parameter, fields);
  return { order, folded, parameter, bitCount };
}
