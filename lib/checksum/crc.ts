import { checkFlag, checkInteger, checkOptions } from "../base/arguments";
import { invalid, WriterError } from "../base/errors";
import { type ChecksumAlgorithm, crc32Bits, toAlgorithm } from "./algorithms";
import { crcCorrections } from "./crc-corrections";
import { crcTable, type Polynomial, reverse, toRegister, updateCrc64 } from "./crc-table";

/** A CRC's parameters, as the catalogue of parametrised CRC algorithms lists them. */
export interface CrcModel<P extends number | bigint = number | bigint> {
  /** The digest's size in bits: 1 to 32, or up to 64 with a bigint `poly`. */
  readonly width: number;
  /** The polynomial, unreflected and without its top term. The digest has the same type. */
  readonly poly: P;
  /** The register's first value, unreflected. Default: 0. */
  readonly init?: number | bigint;
  /** Whether each byte enters with its lowest bit first. Default: false. */
  readonly refin?: boolean;
  /** Whether the register is reflected at the end. Default: as `refin`. */
  readonly refout?: boolean;
  /** What the result is XORed with last. Default: 0. */
  readonly xorout?: number | bigint;
  /** The CRC of the ASCII text "123456789". If it is given, the model is verified against it. */
  readonly check?: number | bigint;
  /** The catalogue's name for the model. It has no effect. */
  readonly name?: string;
  /** The catalogue's residue. It has no effect. */
  readonly residue?: number | bigint;
}

interface CheckedModel extends Polynomial {
  readonly init: bigint;
  readonly refout: boolean;
  readonly xorout: bigint;
}

/**
 * The algorithm for any CRC. It builds a table, so make it once and keep it.
 *
 * @example
 * ```ts
 * const modbus = crc({ width: 16, poly: 0x8005, init: 0xffff, refin: true, refout: true });
 * ```
 */
export function crc<P extends number | bigint>(
  model: CrcModel<P>,
): ChecksumAlgorithm<P extends bigint ? bigint : number>;
export function crc(model: CrcModel): ChecksumAlgorithm<number | bigint> {
  const checked = checkModel(model);
  const algorithm = typeof model.poly === "bigint" ? bigintCrc(checked) : numberCrc(checked);
  if (model.check === undefined) return algorithm;
  const check = show(checkBits("check", model.check, checked.width));
  const hasher = algorithm();
  hasher.update(Uint8Array.from("123456789", (digit) => digit.charCodeAt(0)));
  const digest = show(BigInt(hasher.digest()));
  if (digest === check) return algorithm;
  throw new WriterError("ERR_VALUE", `the CRC of "123456789" is ${digest}, but check is ${check}`);
}

const show = (value: bigint): string => `0x${value.toString(16)}`;

const TAKES = ["width", "poly", "init", "refin", "refout", "xorout", "check", "name", "residue"];

function checkModel(model: CrcModel): CheckedModel {
  if (typeof model !== "object" || model === null) {
    throw invalid("a CRC's model must be an object", model);
  }
  const { poly, init = 0, xorout = 0 } = checkOptions(model, "crc", TAKES) as CrcModel;
  const width = checkInteger("a CRC's width", model.width, 1, 64);
  if (width > 32 && typeof poly !== "bigint") {
    throw invalid(`poly must be a bigint for a CRC of ${width} bits`, poly);
  }
  const refin = checkFlag("refin", model.refin) ?? false;
  return {
    width,
    poly: checkBits("poly", poly, width),
    init: checkBits("init", init, width),
    refin,
    refout: checkFlag("refout", model.refout) ?? refin,
    xorout: checkBits("xorout", xorout, width),
  };
}

function checkBits(name: string, value: number | bigint, width: number): bigint {
  const max = (1n << BigInt(width)) - 1n;
  const isExact = typeof value === "bigint" || Number.isSafeInteger(value);
  if (isExact && value >= 0 && value <= max) return BigInt(value);
  const kind = !isExact && width > 53 ? "a bigint" : "an integer";
  throw invalid(`${name} must be ${kind} from 0 to ${max} for a CRC of ${width} bits`, value);
}

const swapBytes = (n: number): number =>
  (n << 24) | ((n & 0xff00) << 8) | ((n >>> 8) & 0xff00) | (n >>> 24);

function reverseBitsOfBytes(n: number): number {
  const nibbles = ((n & 0x0f0f0f0f) << 4) | ((n >>> 4) & 0x0f0f0f0f);
  const pairs = ((nibbles & 0x33333333) << 2) | ((nibbles >>> 2) & 0x33333333);
  return ((pairs & 0x55555555) << 1) | ((pairs >>> 1) & 0x55555555);
}

function numberCrc(model: CheckedModel): ChecksumAlgorithm<number> {
  const { width, refin, refout } = model;
  const xorout = Number(model.xorout) | 0;
  return crc32Bits(model, toRegister(model.init, model)[0], (register) => {
    const bits = refin === refout ? register : reverseBitsOfBytes(register);
    return ((refout ? bits : swapBytes(bits) >>> (32 - width)) ^ xorout) >>> 0;
  });
}

function bigintCrc(model: CheckedModel): ChecksumAlgorithm<bigint> {
  const { width, refin, refout, xorout } = model;
  const table = crcTable(model);
  const [low, high] = toRegister(model.init, model);
  const shift = BigInt(refin ? 0 : 64 - width);
  const reset = (register: DataView): DataView => {
    register.setInt32(0, low, true);
    register.setInt32(4, high, true);
    return register;
  };
  const toDigest = (register: DataView): bigint => {
    const remainder = register.getBigUint64(0, refin) >> shift;
    return (refin === refout ? remainder : reverse(remainder, width)) ^ xorout;
  };
  const scratch = new DataView(new ArrayBuffer(8));
  return toAlgorithm(
    {
      start() {
        const register = reset(new DataView(new ArrayBuffer(8)));
        return {
          update(bytes) {
            updateCrc64(table, register, bytes, 0, bytes.length);
            return this;
          },
          digest: () => toDigest(register),
        };
      },
      oneShot(bytes, start, end) {
        updateCrc64(table, reset(scratch), bytes, start, end);
        return toDigest(scratch);
      },
    },
    crcCorrections(model, (digest, added) => digest ^ toDigest(added) ^ xorout),
  );
}
