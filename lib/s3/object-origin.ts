import { GetObjectCommand, HeadObjectCommand } from "@aws-sdk/client-s3";
import type { HeadObjectCommandInput, HeadObjectCommandOutput } from "@aws-sdk/client-s3";
import type { S3Client, UploadPartCopyCommandInput } from "@aws-sdk/client-s3";
import { setMaxListeners } from "node:events";
import { WriterError } from "../base/errors";
import { Origin } from "../source/origin";
import { discardBody, readBody } from "./body";
import { type SendOptions, statusOf } from "./requests";

type Params = HeadObjectCommandInput;

/** The parameters of `UploadPartCopy` that are about its source. */
type CopySource = Omit<UploadPartCopyCommandInput, "Bucket" | "Key" | "UploadId" | "PartNumber">;

const CHUNK_SIZE = 8 * 1024 * 1024;

/**
 * A key with `%`, `?`, or a segment that is empty, `.` or `..`. Servers differ in how they decode a
 * copy's source, so it may name another object there.
 */
const UNSAFE_KEY = /[%?]|(^|\/)\.{0,2}(\/|$)/;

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
    // A server that ignores the range names none. It sends the whole object, which is too long.
    const [, given = range, size = this.size] =
      /^bytes (.+)\/(\d+)$/.exec(ContentRange ?? "") ?? [];
    const isSame = (ETag ?? this.found.ETag) === this.found.ETag && Number(size) === this.size;
    if (!isSame || given !== range) discardBody(Body);
    else if (await readBody(Body, into, options.abortSignal)) return;
    if (!isSame) throw this.changed();
    throw new WriterError("ERR_SINK", `S3 did not send bytes ${range} of ${this.name}`);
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
