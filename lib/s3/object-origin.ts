import { HeadObjectCommand } from "@aws-sdk/client-s3";
import type { HeadObjectCommandInput, HeadObjectCommandOutput } from "@aws-sdk/client-s3";
import type { S3Client, UploadPartCopyCommandInput } from "@aws-sdk/client-s3";
import type { Site } from "../base/errors";
import type { Family } from "../fragment/family";
import { Origin, REMOTE } from "../source/origin";
import { download } from "./download";
import { addInput, announceCopy } from "./key-users";
import { nameOf, type OpenedObject } from "./opened-object";
import { MIN_PART_SIZE } from "./parts";
import { type SendOptions, type Signals, statusOf } from "./requests";
import { untilAborted, withAnySignal } from "./requests";

type Params = HeadObjectCommandInput;

/** The parameters of `UploadPartCopy` that are about its source. */
type CopySource = Omit<UploadPartCopyCommandInput, "Bucket" | "Key" | "UploadId" | "PartNumber">;

/**
 * A key with `%`, `?`, or a segment that is empty, `.` or `..`. Servers differ in how they decode a
 * copy's source, so it may name another object there.
 */
const UNSAFE_KEY = /[%?]|(^|\/)\.{0,2}(\/|$)/;

const copyingClients = new WeakSet<S3Client>();

/** Whether `client` has opened an object that an upload might have the server copy. */
export function hasOpenedCopySource(client: S3Client): boolean {
  return copyingClients.has(client);
}

/** An object on S3, pinned to the version or the ETag that it had when it was opened. */
export class ObjectOrigin extends Origin {
  override readonly canCancel = true;
  readonly client: S3Client;
  readonly found: HeadObjectCommandOutput;
  private readonly params: Params;
  private readonly unlist: () => void;
  private readonly closed = new AbortController();
  private versionId: string | undefined;

  constructor(
    readonly object: OpenedObject,
    /** The user's. Unlike `close`, it also ends the requests that an upload makes for this object. */
    private readonly signal: AbortSignal | undefined,
  ) {
    const { client, params, found } = object;
    super(nameOf(params), found.ContentLength as number, REMOTE);
    this.client = client;
    this.params = params;
    this.found = found;
    this.unlist = addInput(object);
    // Without versioning, every object that ever has this key is the version "null".
    this.versionId = params.VersionId ?? (found.VersionId === "null" ? undefined : found.VersionId);
    if (this.canBeCopied && this.size >= MIN_PART_SIZE) copyingClients.add(client);
  }

  /** Whether a copy can be trusted to name this object. An access point's name has another form. */
  get canBeCopied(): boolean {
    return (
      !UNSAFE_KEY.test(this.params.Key as string) && !/[:/]/.test(this.params.Bucket as string)
    );
  }

  override checkOpen(site?: Site): void {
    super.checkOpen(site);
    if (this.signal?.aborted) throw this.signal.reason;
  }

  override noteCopyTo(writers: Family): void {
    announceCopy(this.object, writers);
  }

  /** Sends a request that copies a range. Not every server heeds the pin: `verify` afterwards. */
  copy<T>(
    start: number,
    end: number,
    { abortSignal }: SendOptions,
    send: (source: CopySource, options: SendOptions) => Promise<T>,
  ): Promise<T> {
    // The upload waits for a copy that it has cancelled, so that no part arrives after its abort.
    return withAnySignal([abortSignal, this.signal], (options) =>
      this.pinned((params) => send(this.copySource(params, start, end), options)),
    ).catch((error: unknown) => {
      throw this.signal?.aborted ? this.signal.reason : error;
    });
  }

  /** Throws unless the object still stands, if only as an old version. */
  async verify({ abortSignal }: SendOptions): Promise<void> {
    const looking = untilAborted([abortSignal, this.signal], (options) =>
      this.pinned((params) => this.client.send(new HeadObjectCommand(params), options)),
    );
    if (!this.object.isSameAs(await this.standing(looking))) throw this.changed();
  }

  /** Reads a range, even after `close`: an upload may need the edges of what it copies. */
  download(into: Uint8Array, position: number, ...signals: Signals): Promise<void> {
    return untilAborted([...signals, this.signal], (options) =>
      download(this, into, position, options),
    );
  }

  /** Sends a request that reads the object, and fails with `ERR_CONFLICT` if that is gone. */
  get<T>(send: (params: Params) => Promise<T>): Promise<T> {
    return this.standing(this.pinned((params) => send({ ...params, IfMatch: this.found.ETag })));
  }

  fetch(into: Uint8Array, position: number, cancel?: AbortSignal): Promise<void> {
    return this.download(into, position, this.closed.signal, cancel);
  }

  protected release(): Promise<void> {
    this.unlist();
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

  /** For a request that fails in these ways only if the object is replaced or removed. */
  private standing<T>(request: Promise<T>): Promise<T> {
    return request.catch((error: unknown) => {
      throw [404, 412, 416].includes(statusOf(error) ?? 0) ? this.changed() : error;
    });
  }

  private copySource(params: Params, start: number, end: number): CopySource {
    const path = `${params.Bucket}/${params.Key}`.split("/").map(encodeURIComponent).join("/");
    const query = params.VersionId ? `?versionId=${encodeURIComponent(params.VersionId)}` : "";
    return {
      CopySource: path + query,
      CopySourceRange: `bytes=${start}-${end - 1}`,
      CopySourceIfMatch: this.found.ETag,
      CopySourceSSECustomerAlgorithm: params.SSECustomerAlgorithm,
      CopySourceSSECustomerKey: params.SSECustomerKey,
      CopySourceSSECustomerKeyMD5: params.SSECustomerKeyMD5,
      ExpectedSourceBucketOwner: params.ExpectedBucketOwner,
      ...(params.RequestPayer && { RequestPayer: params.RequestPayer }),
    };
  }
}
