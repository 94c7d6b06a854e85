import {
  GetObjectCommand,
  type GetObjectCommandInput,
  HeadObjectCommand,
} from "@aws-sdk/client-s3";
import type {
  HeadObjectCommandOutput,
  S3Client,
  UploadPartCopyCommandInput,
} from "@aws-sdk/client-s3";
import { setMaxListeners } from "node:events";
import { hasMethods, refuseOptions } from "../base/arguments";
import { toBytes } from "../base/bytes";
import { invalid, nowhere, WriterError } from "../base/errors";
import { attempt, drive } from "../base/steps";
import { chunksOf } from "../source/chunks";
import { type OpenedInput, OpenedRange } from "../source/input";
import { Origin } from "../source/origin";
import type { SendOptions } from "./requests";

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

type Params = Omit<S3Source, "client">;

/** The parameters of `UploadPartCopy` that are about its source. */
export type CopySource = Omit<
  UploadPartCopyCommandInput,
  "Bucket" | "Key" | "UploadId" | "PartNumber"
>;

const CHUNK_SIZE = 8 * 1024 * 1024;

/** Servers differ in how they decode a copy's source, so such a key may name another object there. */
const UNSAFE_KEY = /[%?]|(^|\/)\.{0,2}(\/|$)/;

export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata
    ?.httpStatusCode;
}

/** An object on S3, pinned to the version or the ETag that it had when it was opened. */
export class ObjectOrigin extends Origin {
  private readonly closed = new AbortController();
  private versionId: string | undefined;

  constructor(
    readonly client: S3Client,
    private readonly params: Params,
    private readonly found: HeadObjectCommandOutput,
  ) {
    super(`"s3://${params.Bucket}/${params.Key}"`, found.ContentLength as number, CHUNK_SIZE);
    // Without versioning, every object that ever has this key is the version "null".
    this.versionId = params.VersionId ?? (found.VersionId === "null" ? undefined : found.VersionId);
    setMaxListeners(0, this.closed.signal);
  }

  /** Whether a copy can be trusted to name this object. An access point's name has another form. */
  get canBeCopied(): boolean {
    return (
      !UNSAFE_KEY.test(this.params.Key as string) && !/[:/]/.test(this.params.Bucket as string)
    );
  }

  /** Sends a request that copies a range. Not every server heeds the pin: `verify` afterwards. */
  copy<T>(start: number, end: number, send: (source: CopySource) => Promise<T>): Promise<T> {
    return this.pinned((params) => {
      const path = `${params.Bucket}/${params.Key}`.split("/").map(encodeURIComponent).join("/");
      const query = params.VersionId ? `?versionId=${encodeURIComponent(params.VersionId)}` : "";
      return send({
        CopySource: path + query,
        CopySourceRange: `bytes=${start}-${end - 1}`,
        CopySourceIfMatch: this.found.ETag,
        CopySourceSSECustomerAlgorithm: params.SSECustomerAlgorithm,
        CopySourceSSECustomerKey: params.SSECustomerKey,
        CopySourceSSECustomerKeyMD5: params.SSECustomerKeyMD5,
        ExpectedSourceBucketOwner: params.ExpectedBucketOwner,
        ...(params.RequestPayer && { RequestPayer: params.RequestPayer }),
      });
    });
  }

  /** Throws unless the object still stands. */
  async verify(options: SendOptions): Promise<void> {
    const now = await this.standing((params) =>
      this.client.send(new HeadObjectCommand(params), options),
    );
    const { ETag, LastModified } = this.found;
    const isSame = now.ETag === ETag && now.LastModified?.getTime() === LastModified?.getTime();
    if (!isSame || now.ContentLength !== this.size) throw this.changed();
  }

  /** Reads a range, even after `close`: an upload may need the edges of what it copies. */
  async download(into: Uint8Array, position: number, options: SendOptions): Promise<void> {
    const range = `${position}-${position + into.length - 1}`;
    const { Body, ETag, ContentRange } = await this.standing((params) => {
      const input = { ...params, Range: `bytes=${range}`, IfMatch: this.found.ETag };
      return this.client.send(new GetObjectCommand(input), options);
    });
    const chunks = chunksOf(Body, nowhere);
    const cancel = (): void => void drive(attempt(() => chunks.cancel(undefined)));
    options.abortSignal.addEventListener("abort", cancel);
    try {
      const [, given, size] = /^bytes (\d+-\d+)\/(\d+)$/.exec(ContentRange ?? "") ?? [];
      if ((ETag ?? this.found.ETag) !== this.found.ETag || Number(size ?? this.size) !== this.size)
        throw this.changed();
      // A server that ignores the range sends the whole object, which the count shows.
      let count = given === undefined || given === range ? 0 : Infinity;
      while (count <= into.length) {
        options.abortSignal.throwIfAborted();
        const next = (await chunks.next()) as IteratorResult<unknown>;
        if (next.done) break;
        const bytes = toBytes(next.value);
        if ((count += bytes.length) <= into.length) into.set(bytes, count - bytes.length);
      }
      if (count !== into.length)
        throw new WriterError("ERR_SINK", `S3 did not send bytes ${range} of ${this.name}`);
    } catch (error) {
      cancel();
      throw error;
    } finally {
      options.abortSignal.removeEventListener("abort", cancel);
    }
  }

  protected fetch(into: Uint8Array, position: number): Promise<void> {
    return this.download(into, position, { abortSignal: this.closed.signal });
  }

  protected release(): Promise<void> {
    return Promise.resolve(this.closed.abort());
  }

  /** Names the version, unless that takes a permission which the caller lacks. */
  private async pinned<T>(send: (params: Params) => Promise<T>): Promise<T> {
    const { params, versionId } = this;
    try {
      return await send({ ...params, VersionId: versionId });
    } catch (error) {
      if (statusOf(error) !== 403 || versionId === params.VersionId) throw error;
      const result = await send(params);
      this.versionId = undefined;
      return result;
    }
  }

  /** `pinned`, for a request that fails in these ways only if the object is replaced or removed. */
  private standing<T>(send: (params: Params) => Promise<T>): Promise<T> {
    return this.pinned(send).catch((error: unknown) => {
      throw [404, 412, 416].includes(statusOf(error) ?? 0) ? this.changed() : error;
    });
  }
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

export function checkObjectName<T extends Pick<S3Source, "client" | "Bucket" | "Key">>(
  object: T,
): T {
  if (!hasMethods(object?.client, "send"))
    throw invalid("client must be an S3Client", object?.client);
  for (const name of ["Bucket", "Key"] as const) {
    const value = object[name];
    if (typeof value !== "string" || value === "") throw invalid(`${name} must be a name`, value);
  }
  return object;
}
