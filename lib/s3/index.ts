/**
 * Writes straight to S3, and builds objects from those that are there. It needs `@aws-sdk/client-s3`.
 *
 * @module backpatch/s3
 */
import type {
  CompleteMultipartUploadCommandOutput,
  GetObjectCommandInput,
  PutObjectCommandInput,
  PutObjectCommandOutput,
  S3Client,
} from "@aws-sdk/client-s3";
import { HeadObjectCommand } from "@aws-sdk/client-s3";
import { checkFlag, checkFunction, checkInteger, checkOptions } from "../base/arguments";
import { checkPositive, hasMethods, refuseOptions } from "../base/arguments";
import type { Endian } from "../base/endian";
import { invalid, WriterError } from "../base/errors";
import { type Build, checkCall, run } from "../entry/run";
import { type OpenedInput, OpenedRange } from "../source/input";
import { openOutput } from "../writer/open-output";
import type { WriterOptions } from "../writer/options";
import { ObjectOrigin } from "./object-origin";
import { DEFAULT_PART_SIZE, MAX_PART_SIZE, MIN_PART_SIZE, PartSizer } from "./parts";
import { S3Sink } from "./s3-sink";
import { Upload } from "./upload";
import "../node/install";

export type { Input, OpenedInput } from "../source/input";

/** The object to write: a client, and the parameters of `PutObject` that do not depend on the body. */
export interface S3Target
  extends
    Omit<PutObjectCommandInput, "Body" | "ContentLength" | "ContentMD5">,
    Pick<S3Options, "partSize" | "equalParts" | "concurrency" | "onComplete"> {
  /** The client that sends the requests. It retries as you have configured it. */
  readonly client: S3Client;
}

/** The object to read: a client, its name, and what else `GetObject` needs to be allowed. */
export interface S3Source extends Pick<
  GetObjectCommandInput,
  | "Bucket"
  | "Key"
  | "VersionId"
  | "RequestPayer"
  | "ExpectedBucketOwner"
  | "SSECustomerAlgorithm"
  | "SSECustomerKey"
  | "SSECustomerKeyMD5"
> {
  /** The client that sends the requests. `writeS3` copies on the server if it has the same one. */
  readonly client: S3Client;
}

/** Options of {@link writeS3}. Those that only S3 has may stand in the target instead. */
export interface S3Options extends WriterOptions {
  /** The size of the first parts, from 5 MiB to below 2 GiB. Later parts grow. Default 8 MiB. */
  readonly partSize?: number;
  /** Whether every part but the last has the size `partSize`, as Cloudflare R2 demands. Default false. */
  readonly equalParts?: boolean;
  /** How many parts are uploaded or copied at once. Default 4. */
  readonly concurrency?: number;
  /** Gets the last answer, with its `ETag` and `VersionId`, once the object is stored. It is awaited. */
  readonly onComplete?: (
    response: PutObjectCommandOutput | CompleteMultipartUploadCommandOutput,
  ) => unknown;
}

/**
 * Writes an object, and gives what `build` returns. Each part is uploaded as soon as it is final,
 * so only parts with open placeholders stay in memory. Any failure aborts the upload.
 */
export async function writeS3<E extends Endian, R>(
  target: S3Target,
  endian: E,
  build: Build<E, R>,
  options?: S3Options,
): Promise<Awaited<R>> {
  const settings = checkCall(
    endian,
    build,
    options,
    "writeS3",
    ["partSize", "equalParts", "concurrency", "onComplete"],
    ["fsync", "flush", "atomic", "maxOverwrite"],
  );
  const {
    client,
    partSize: targetPartSize = DEFAULT_PART_SIZE,
    concurrency: targetConcurrency = 4,
    equalParts: targetEqualParts,
    onComplete: targetOnComplete,
    ...params
  } = checkObjectName(target);
  // These describe or place one request's body, so a multipart upload would drop them in silence.
  const aboutBody = /^(Body|ContentLength|ContentMD5|WriteOffsetBytes|Checksum(?!Algorithm$).*)$/;
  const misplaced = Object.keys(params).filter((name) => aboutBody.test(name));
  refuseOptions(params, "writeS3", misplaced);
  const {
    partSize = targetPartSize,
    concurrency = targetConcurrency,
    equalParts = targetEqualParts,
    onComplete = targetOnComplete,
  } = checkOptions(options);
  if (onComplete !== undefined) checkFunction("onComplete", onComplete);
  const upload = new Upload(client, params);
  const { maxBuffered } = settings;
  const sizer = new PartSizer(
    checkInteger("partSize", partSize, MIN_PART_SIZE, MAX_PART_SIZE),
    checkFlag("equalParts", equalParts) ?? false,
    maxBuffered,
  );
  const sink = new S3Sink(upload, sizer, checkPositive("concurrency", concurrency), maxBuffered);
  const result = await run(openOutput(sink, settings), endian, build);
  if (upload.response !== undefined) await onComplete?.(upload.response);
  return result;
}

/**
 * Opens an object for `writeFrom`. Reads fail with `ERR_CONFLICT` if it is replaced meanwhile, unless
 * its version can still be read. `writeS3` with the same client has the server copy long ranges, so
 * the object must stand until that has resolved.
 *
 * @example
 * ```ts
 * await using part = await openS3Input({ client, Bucket, Key: "part-1" });
 * await writeS3({ client, Bucket, Key: "all" }, "be", (w) => w.u64(part.size).writeFrom(part));
 * ```
 */
export async function openS3Input(source: S3Source): Promise<OpenedInput> {
  const { client, ...params } = checkObjectName(source);
  refuseOptions(params, "openS3Input: use slice", ["Range", "PartNumber"]);
  const found = await client.send(new HeadObjectCommand(params));
  if (!found.ETag || !Number.isSafeInteger(found.ContentLength)) {
    throw new WriterError("ERR_SINK", `S3 gave no ETag or no size for "${params.Key}"`);
  }
  return new OpenedRange(new ObjectOrigin(client, params, found));
}

function checkObjectName<T extends Pick<S3Source, "client" | "Bucket" | "Key">>(object: T): T {
  if (!hasMethods(object?.client, "send"))
    throw invalid("client must be an S3Client", object?.client);
  for (const name of ["Bucket", "Key"] as const) {
    const value = object[name];
    if (typeof value !== "string" || value === "") throw invalid(`${name} must be a name`, value);
  }
  return object;
}
