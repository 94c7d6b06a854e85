import { AbortMultipartUploadCommand, CompleteMultipartUploadCommand } from "@aws-sdk/client-s3";
import { CreateMultipartUploadCommand, PutObjectCommand } from "@aws-sdk/client-s3";
import { UploadPartCommand, UploadPartCopyCommand } from "@aws-sdk/client-s3";
import type { CompletedPart, CompleteMultipartUploadCommandOutput } from "@aws-sdk/client-s3";
import type { PutObjectCommandInput, PutObjectCommandOutput, S3Client } from "@aws-sdk/client-s3";
import { allocate } from "../base/bytes";
import { WriterError } from "../base/errors";
import { ignore } from "../base/steps";
import type { ObjectOrigin } from "./object-origin";
import { Requests, statusOf } from "./requests";

type LastResponse = PutObjectCommandOutput | CompleteMultipartUploadCommandOutput;
type Identity = Pick<
  PutObjectCommandInput,
  "Bucket" | "Key" | "RequestPayer" | "ExpectedBucketOwner"
>;
type Secret = "Algorithm" | "Key" | "KeyMD5";

/** How a server says that it will not copy, now or later. */
const REFUSALS = [400, 403, 404, 405, 412, 416, 501];

/** The requests that make one object. */
export class Upload {
  /** The answer to the last request, once the object is stored. */
  response: LastResponse | undefined;
  /** False once the server has refused a copy. */
  canCopy = true;
  /** The objects that the server has copied from. */
  private readonly sources = new Set<ObjectOrigin>();
  private readonly requests = new Requests();
  private readonly parts: CompletedPart[] = [];
  private started: Promise<{ UploadId: string; params: PutObjectCommandInput }> | undefined;

  constructor(
    readonly client: S3Client,
    private readonly params: PutObjectCommandInput,
  ) {}

  async putWhole(Body: Uint8Array): Promise<void> {
    const command = new PutObjectCommand({ ...this.params, Body });
    this.accept(await this.requests.patiently((options) => this.client.send(command, options)));
  }

  async putPart(PartNumber: number, Body: Uint8Array): Promise<void> {
    const { UploadId, params } = await (this.started ??= this.start());
    const { ChecksumAlgorithm } = params;
    const input = { ...this.partParams, UploadId, PartNumber, ChecksumAlgorithm, Body };
    const command = new UploadPartCommand(input);
    const result = await this.requests.untilCancelled((options) =>
      this.client.send(command, options),
    );
    if (!result.ETag) throw new WriterError("ERR_SINK", `part ${PartNumber} got no ETag`);
    this.record(PartNumber, result, params);
  }

  /** Has the server make a part of a range, or else downloads and uploads it. */
  async copyPart(
    PartNumber: number,
    origin: ObjectOrigin,
    start: number,
    end: number,
  ): Promise<void> {
    const { UploadId, params } = await (this.started ??= this.start());
    try {
      const { CopyPartResult } = await this.requests.untilCancelled((options) =>
        origin.copy(start, end, (source) => {
          const input = { ...this.partParams, ...source, UploadId, PartNumber };
          return this.client.send(new UploadPartCopyCommand(input), options);
        }),
      );
      // Without an ETag, the server has hidden an error under the status 200, or has not copied.
      if (CopyPartResult?.ETag) {
        this.sources.add(origin);
        return this.record(PartNumber, CopyPartResult, params);
      }
    } catch (error) {
      // Any status will do, as the SDK reports an error that it finds under 200 as 503. If the source
      // is at fault, the download says so.
      const status = statusOf(error);
      if (status === undefined) throw error;
      if (REFUSALS.includes(status)) this.canCopy = false;
    }
    await this.putPart(PartNumber, await this.download(origin, allocate(end - start), start));
  }

  async download(origin: ObjectOrigin, into: Uint8Array, position: number): Promise<Uint8Array> {
    await this.requests.untilCancelled((options) => origin.download(into, position, options));
    return into;
  }

  /** The checks that must pass after the last copy, and before `complete`. */
  get sourceChecks(): (() => Promise<void>)[] {
    return [...this.sources].map(
      (origin) => () => this.requests.untilCancelled((options) => origin.verify(options)),
    );
  }

  async complete(): Promise<void> {
    const { UploadId } = await (this.started ??= this.start());
    const { IfMatch, IfNoneMatch } = this.params;
    const MultipartUpload = { Parts: this.parts };
    const input = { ...this.partParams, UploadId, MultipartUpload, IfMatch, IfNoneMatch };
    const command = new CompleteMultipartUploadCommand(input);
    this.accept(await this.requests.patiently((options) => this.client.send(command, options)));
  }

  /**
   * Stops the parts in flight. Other requests get a few seconds: the first one's answer is needed to
   * abort the upload, and the last one's says whether the object is stored after all.
   */
  cancel(): void {
    this.requests.cancel();
  }

  async abort(): Promise<void> {
    const started = await this.started?.catch(() => undefined);
    if (started !== undefined) await this.remove(started.UploadId);
  }

  private record(PartNumber: number, result: CompletedPart, params: PutObjectCommandInput): void {
    const checksum = `Checksum${params.ChecksumAlgorithm}` as keyof CompletedPart;
    const part = { PartNumber, ETag: result.ETag };
    this.parts[PartNumber - 1] = result[checksum]
      ? { ...part, [checksum]: result[checksum] }
      : part;
  }

  private async remove(UploadId: string | undefined): Promise<void> {
    const command = new AbortMultipartUploadCommand({ ...this.identity, UploadId });
    await this.requests.cleanUp((options) => this.client.send(command, options));
  }

  /** S3 may report a failure under the status 200, and the SDK does not always notice. */
  private accept(response: LastResponse): void {
    // Ceph 16 confirms a multipart object by its key, with an ETag that is there but empty.
    if (!response.ETag && !(response.ETag === "" && "Key" in response && response.Key)) {
      throw new WriterError("ERR_SINK", "the object got no ETag, so S3 has not confirmed it");
    }
    this.response = response;
  }

  private async start(): Promise<{ UploadId: string; params: PutObjectCommandInput }> {
    // By default the SDK adds a CRC-32 to each part, and S3 wants that announced.
    const calculation = await this.client.config?.requestChecksumCalculation?.();
    const byDefault = calculation === "WHEN_SUPPORTED" ? "CRC32" : undefined;
    const params = {
      ...this.params,
      ChecksumAlgorithm: this.params.ChecksumAlgorithm ?? byDefault,
    };
    const { UploadId } = await this.requests.patiently(async (options) => {
      const created = await this.client.send(new CreateMultipartUploadCommand(params), options);
      // The call has given up, but the upload is there.
      if (options.abortSignal.aborted) this.remove(created.UploadId).catch(ignore);
      return created;
    });
    if (!UploadId) throw new WriterError("ERR_SINK", "the upload got no UploadId");
    return { UploadId, params };
  }

  /** What every request about the object repeats. */
  private get identity(): Identity {
    const { Bucket, Key, RequestPayer, ExpectedBucketOwner } = this.params;
    return { Bucket, Key, RequestPayer, ExpectedBucketOwner };
  }

  /** That, and the key that the object is encrypted with. */
  private get partParams(): Identity & Pick<PutObjectCommandInput, `SSECustomer${Secret}`> {
    const { SSECustomerAlgorithm, SSECustomerKey, SSECustomerKeyMD5 } = this.params;
    return { ...this.identity, SSECustomerAlgorithm, SSECustomerKey, SSECustomerKeyMD5 };
  }
}
