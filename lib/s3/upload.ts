import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  type CompleteMultipartUploadCommandOutput,
  CreateMultipartUploadCommand,
  PutObjectCommand,
  type PutObjectCommandInput,
  type PutObjectCommandOutput,
  type S3Client,
  UploadPartCommand,
} from "@aws-sdk/client-s3";
import { WriterError } from "../base/errors";
import { ignore } from "../base/steps";
import { Requests } from "./requests";

type LastResponse = PutObjectCommandOutput | CompleteMultipartUploadCommandOutput;
type Identity = Pick<
  PutObjectCommandInput,
  "Bucket" | "Key" | "RequestPayer" | "ExpectedBucketOwner"
>;
type Secret = "Algorithm" | "Key" | "KeyMD5";

/** The requests that make one object. */
export class Upload {
  /** The answer to the last request, once the object is stored. */
  response: LastResponse | undefined;
  private readonly requests = new Requests();
  private readonly parts: CompletedPart[] = [];
  private started: Promise<{ UploadId: string; params: PutObjectCommandInput }> | undefined;

  constructor(
    private readonly client: S3Client,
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
