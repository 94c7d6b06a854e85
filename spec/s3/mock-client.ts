import type { S3Client } from "@aws-sdk/client-s3";
import { nextTurn } from "../support/sinks";

export interface Request {
  /** The command's name, such as "UploadPart". */
  name: string;
  input: Record<string, unknown> & { PartNumber?: number; Body?: Uint8Array };
  signal: AbortSignal | undefined;
}

type Listed = { PartNumber: number; ETag: string }[];

/** One object in a bucket that keeps S3's rules. `meddle` may delay a request, or fail it. */
export class MockClient {
  readonly requests: Request[] = [];
  readonly config = { requestChecksumCalculation: async () => "WHEN_REQUIRED" };
  /** Broken rules that S3 would not report to the caller. */
  readonly misuse: string[] = [];
  object: Uint8Array[] | undefined;
  /** The parts of the upload, for as long as it is open. */
  parts: Map<number, Uint8Array> | undefined;
  running = 0;

  constructor(private readonly meddle: (request: Request) => unknown = () => {}) {}

  get target() {
    return { client: this as unknown as S3Client, Bucket: "bucket", Key: "key" };
  }

  get names(): string[] {
    return this.requests.map(({ name }) => name);
  }

  inputs(name: string) {
    return this.requests.filter((request) => request.name === name).map(({ input }) => input);
  }

  async send(command: { input: Request["input"] }, options?: { abortSignal?: AbortSignal }) {
    const name = command.constructor.name.replace(/Command$/, "");
    const request = { name, input: command.input, signal: options?.abortSignal };
    if (name !== "UploadPart" && this.running > 0) this.misuse.push(`${name} during a request`);
    this.requests.push(request);
    this.running++;
    try {
      await nextTurn();
      await this.meddle(request);
      return this.answer(request);
    } finally {
      this.running--;
    }
  }

  private answer({ name, input }: Request): object {
    // The body is read this late so that a buffer which was reused too early shows.
    const body = input.Body?.slice() as Uint8Array;
    if (name === "PutObject") {
      this.object = [body];
      return { ETag: "whole", VersionId: "version" };
    }
    if (name === "CreateMultipartUpload") {
      if (this.parts !== undefined) this.misuse.push("a second upload");
      this.parts = new Map();
      return { UploadId: "upload" };
    }
    const { parts } = this;
    if (parts === undefined || input.UploadId !== "upload") throw new Error("NoSuchUpload");
    if (name === "UploadPart") {
      const number = input.PartNumber as number;
      if (parts.has(number)) this.misuse.push(`part ${number} twice`);
      parts.set(number, body);
      const checksum = input.ChecksumAlgorithm && { [`Checksum${input.ChecksumAlgorithm}`]: "sum" };
      return { ETag: `tag${number}`, ...(checksum as object) };
    }
    if (name === "CompleteMultipartUpload") {
      const listed = (input.MultipartUpload as { Parts: Listed }).Parts;
      this.object = Array.from(listed, ({ PartNumber, ETag }, index) => {
        const part = parts.get(PartNumber);
        if (PartNumber !== index + 1) throw new Error("InvalidPartOrder");
        if (part === undefined || ETag !== `tag${PartNumber}`) throw new Error("InvalidPart");
        if (part.length < 5 * 2 ** 20 && PartNumber < listed.length) throw new Error("TooSmall");
        return part;
      });
    }
    this.parts = undefined;
    return name === "CompleteMultipartUpload" ? { ETag: "joined", VersionId: "version" } : {};
  }
}

/** A request that gets no answer: it ends only when it is cancelled, as the SDK's do. */
export function hang({ signal }: Request): Promise<never> {
  return new Promise((_, reject) => {
    const cancel = () =>
      reject(Object.assign(new Error("Request aborted"), { name: "AbortError" }));
    if (signal?.aborted) cancel();
    signal?.addEventListener("abort", cancel);
  });
}

export async function until(condition: () => boolean): Promise<void> {
  while (!condition()) await nextTurn();
}
