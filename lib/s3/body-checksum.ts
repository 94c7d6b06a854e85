import type { GetObjectCommand } from "@aws-sdk/client-s3";
import { createHash } from "node:crypto";
import { type ChecksumAlgorithm, crc32, crc32c, type Hasher } from "../checksum/algorithms";
import { crc } from "../checksum/crc";

type Headers = Record<string, string>;
type Digest = number | bigint | Uint8Array;

const PREFIX = "x-amz-checksum-";

let crc64nvme: ChecksumAlgorithm<bigint> | undefined;

/** By the last word of their header's name. */
const ALGORITHMS: Record<string, ChecksumAlgorithm<Digest>> = {
  crc32,
  crc32c,
  crc64nvme() {
    const ones = 2n ** 64n - 1n;
    crc64nvme ??= crc({
      width: 64,
      poly: 0xad93d23594c93659n,
      init: ones,
      refin: true,
      xorout: ones,
    });
    return crc64nvme();
  },
  md5: () => createHash("md5"),
  sha1: () => createHash("sha1"),
  sha256: () => createHash("sha256"),
  sha512: () => createHash("sha512"),
};

/**
 * The checksum that a server sends with an object's bytes, and that of the bytes so far.
 *
 * The SDK must not see it. It could not check a download that took several answers, and many of its
 * versions wrap a checksummed body in a stream that neither ends nor fails if the connection breaks.
 */
export class BodyChecksum {
  private constructor(
    private readonly hasher: Hasher<Digest>,
    /** In base64. */
    private readonly expected: string,
    /** Whether the server says that it is of all of the object, whichever range was asked for. */
    readonly isOfWholeObject: boolean,
  ) {}

  /** Takes the checksums out of each answer to `command`, and gives `found` one that can be checked. */
  static intercept(command: GetObjectCommand, found: (checksum?: BodyChecksum) => void): void {
    command.middlewareStack.add(
      (next) => async (args) => {
        const result = await next(args);
        const { headers } = result.response as { headers: Headers };
        const isWanted = (args.request as { headers: Headers }).headers[`${PREFIX}mode`];
        found(isWanted ? BodyChecksum.of(headers) : undefined);
        for (const name of Object.keys(headers)) if (name.startsWith(PREFIX)) delete headers[name];
        return result;
      },
      { step: "deserialize", priority: "low" }, // Nearest to the network.
    );
  }

  private static of(headers: Headers): BodyChecksum | undefined {
    for (const [name, start] of Object.entries(ALGORITHMS)) {
      const expected = headers[PREFIX + name];
      // One that ends in a count of parts is composite: a checksum of the parts' checksums.
      if (!expected || /-\d+$/.test(expected)) continue;
      return new BodyChecksum(start(), expected, headers[`${PREFIX}type`] === "FULL_OBJECT");
    }
    return undefined;
  }

  update(bytes: Uint8Array): void {
    this.hasher.update(bytes);
  }

  /** Call it once, after the last byte. */
  matches(): boolean {
    const digest = this.hasher.digest();
    const expected = Buffer.from(this.expected, "base64");
    if (typeof digest === "object") return expected.equals(digest);
    return BigInt(digest) === BigInt(`0x0${expected.toString("hex")}`);
  }
}
