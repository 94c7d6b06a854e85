import { setMaxListeners } from "node:events";
import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  PutObjectCommand,
  type PutObjectCommandInput,
  type S3Client,
  UploadPartCommand,
} from "@aws-sdk/client-s3";
import { WriterError } from "../base/errors";

/** The requests that make one object. */
export class Upload {
  private readonly cancelled = new AbortController();
  private readonly parts: CompletedPart[] = [];
  private started: Promise<{ UploadId: string; params: PutObjectCommandInput }> | undefined;

  constructor(
    private readonly client: S3Client,
    private readonly params: PutObjectCommandInput,
  ) {
    setMaxListeners(0, this.cancelled.signal); // Each request in flight listens.
  }

  async putWhole(Body: Uint8Array): Promise<void> {
    await this.client.send(new PutObjectCommand({ ...this.params, Body }), this.cancellable);
  }

  async putPart(PartNumber: number, Body: Uint8Array): Promise<void> {
    const { UploadId, params } = await (this.started ??= this.start());
    const { ChecksumAlgorithm } = params;
    const input = {
      ...this.identity,
      ...this.secret,
      UploadId,
      PartNumber,
      ChecksumAlgorithm,
      Body,
    };
    const result = await this.client.send(new UploadPartCommand(input), this.cancellable);
    if (!result.ETag) throw new WriterError("ERR_SINK", `part ${PartNumber} got no ETag`);
    const checksum = `Checksum${ChecksumAlgorithm}` as keyof CompletedPart & keyof typeof result;
    const part = { PartNumber, ETag: result.ETag };
    this.parts[PartNumber - 1] = result[checksum]
      ? { ...part, [checksum]: result[checksum] }
      : part;
  }

  async complete(): Promise<void> {
    const { UploadId } = await (this.started ??= this.start());
    const { IfMatch, IfNoneMatch } = this.params;
    const MultipartUpload = { Parts: this.parts };
    const input = {
      ...this.identity,
      ...this.secret,
      UploadId,
      MultipartUpload,
      IfMatch,
      IfNoneMatch,
    };
    await this.client.send(new CompleteMultipartUploadCommand(input), this.cancellable);
  }

  /** Stops the requests in flight, but for the first: its answer is needed to abort the upload. */
  cancel(): void {
    this.cancelled.abort();
  }

  async abort(): Promise<void> {
    const started = await this.started?.catch(() => undefined);
    if (started === undefined) return;
    const input = { ...this.identity, UploadId: started.UploadId };
    await this.client.send(new AbortMultipartUploadCommand(input));
  }

  private async start(): Promise<{ UploadId: string; params: PutObjectCommandInput }> {
    // By default the SDK adds a CRC-32 to each part, and S3 wants that announced.
    const calculation = await this.client.config?.requestChecksumCalculation?.();
    const byDefault = calculation === "WHEN_SUPPORTED" ? "CRC32" : undefined;
    const params = {
      ...this.params,
      ChecksumAlgorithm: this.params.ChecksumAlgorithm ?? byDefault,
    };
    const { UploadId } = await this.client.send(new CreateMultipartUploadCommand(params));
    if (!UploadId) throw new WriterError("ERR_SINK", "the upload got no UploadId");
    return { UploadId, params };
  }

  private get cancellable(): { abortSignal: AbortSignal } {
    this.cancelled.signal.throwIfAborted();
    return { abortSignal: this.cancelled.signal };
  }

  /** What every request about the object repeats. */
  private get identity(): Pick<
    PutObjectCommandInput,
    "Bucket" | "Key" | "RequestPayer" | "ExpectedBucketOwner"
  > {
    const { Bucket, Key, RequestPayer, ExpectedBucketOwner } = this.params;
    return { Bucket, Key, RequestPayer, ExpectedBucketOwner };
  }

  private get secret(): Pick<
    PutObjectCommandInput,
    "SSECustomerAlgorithm" | "SSECustomerKey" | "SSECustomerKeyMD5"
  > {
    const { SSECustomerAlgorithm, SSECustomerKey, SSECustomerKeyMD5 } = this.params;
    return { SSECustomerAlgorithm, SSECustomerKey, SSECustomerKeyMD5 };
  }
}
