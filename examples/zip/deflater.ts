import { Worker } from "node:worker_threads";
import { deflateRawSync } from "node:zlib";

// Work is weighed in bytes. Besides its own, a file takes about as long as this many do.
const FILE_WEIGHT = 2048;
/** Starting a thread takes about as long as this much work, so a small archive starts none. */
const ON_THE_SPOT = 512 * 1024;
/** A trip to another thread costs more than deflating a small file, so files travel together. */
const BATCH_WEIGHT = 256 * 1024;

/** Files end to end, in a buffer of their own: one crosses to a thread far faster than many. */
interface Batch {
  readonly bytes: Uint8Array<ArrayBuffer>;
  readonly lengths: number[];
}

// It answers a batch with a batch. As text, it needs no TypeScript loader and survives bundling.
const THREAD_SOURCE = `
  const { parentPort } = require("node:worker_threads");
  const { deflateRawSync } = require("node:zlib");
  parentPort.on("message", ({ bytes, lengths }) => {
    let end = 0;
    const results = lengths.map((length) =>
      deflateRawSync(bytes.subarray(end, (end += length)), { chunkSize: 64 + (length >> 1) }),
    );
    const joined = new Uint8Array(Buffer.concat(results));
    parentPort.postMessage({ bytes: joined, lengths: results.map((r) => r.length) }, [joined.buffer]);
  });`;

interface Task {
  readonly body: Uint8Array<ArrayBuffer>;
  readonly weight: number;
  readonly resolve: (result: Uint8Array) => void;
  readonly reject: (error: unknown) => void;
}

interface Thread {
  readonly worker: Worker;
  /** What it has been sent and has not answered. Answers come in the same order. */
  readonly tasks: Task[];
  weight: number;
}

/**
 * Deflates whole files on up to `jobs` threads, which start on need and run until `close`. Node's
 * own pool would take two trips for each file, and has four threads whatever the machine.
 */
export class Deflater {
  private readonly threads: Thread[] = [];
  private readonly waiting: Task[] = [];
  private waitingWeight = 0;
  private totalWeight = 0;
  private failure: { readonly error: unknown } | undefined = undefined;

  constructor(private readonly jobs: number) {}

  /** A transform for `through`. It may take the body's buffer away. */
  readonly deflate = (body: Uint8Array<ArrayBuffer>): Uint8Array | Promise<Uint8Array> => {
    if (this.failure !== undefined) throw this.failure.error;
    const weight = body.length + FILE_WEIGHT;
    this.totalWeight += weight;
    if (this.totalWeight <= ON_THE_SPOT) return deflateRawSync(body);
    return new Promise((resolve, reject) => {
      this.waiting.push({ body, weight, resolve, reject });
      this.waitingWeight += weight;
      this.dispatch();
    });
  };

  /** Ends the threads. Files that are not done fail. */
  async close(): Promise<void> {
    this.fail(new Error("the deflater is closed"));
    await Promise.all(this.threads.map(({ worker }) => worker.terminate()));
  }

  /** An idle thread takes what there is. A busy one takes only a full batch, to have it at hand. */
  private dispatch(): void {
    try {
      while (this.waiting.length > 0) {
        const isFull = this.waitingWeight >= BATCH_WEIGHT;
        const thread = this.leastBusy(isFull);
        if (thread.weight > (isFull ? 2 * BATCH_WEIGHT : 0)) return;
        this.sendBatch(thread);
      }
    } catch (error) {
      this.fail(error);
    }
  }

  /** Only a full batch is worth one more thread. */
  private leastBusy(isFull: boolean): Thread {
    const { threads } = this;
    const limit = isFull ? this.jobs : 1;
    if (threads.length < limit && threads.every(({ weight }) => weight > 0)) this.startThread();
    return threads.reduce((best, thread) => (thread.weight < best.weight ? thread : best));
  }

  private sendBatch(thread: Thread): void {
    const { waiting } = this;
    let [count, weight] = [1, waiting[0].weight];
    while (count < waiting.length && weight + waiting[count].weight <= BATCH_WEIGHT) {
      weight += waiting[count++].weight;
    }
    const tasks = waiting.splice(0, count);
    this.waitingWeight -= weight;
    thread.weight += weight;
    thread.tasks.push(...tasks);
    const batch = batchOf(tasks.map(({ body }) => body));
    thread.worker.ref();
    thread.worker.postMessage(batch, [batch.bytes.buffer]);
  }

  private startThread(): void {
    const worker = new Worker(THREAD_SOURCE, { eval: true, execArgv: [] });
    const thread: Thread = { worker, tasks: [], weight: 0 };
    worker.on("message", ({ bytes, lengths }: Batch) => {
      let end = 0;
      for (const [index, task] of thread.tasks.splice(0, lengths.length).entries()) {
        thread.weight -= task.weight;
        task.resolve(bytes.subarray(end, (end += lengths[index])));
      }
      // If the entries never end, an idle thread must not keep the process alive.
      if (thread.weight === 0) worker.unref();
      this.dispatch();
    });
    worker.on("error", (error) => this.fail(error));
    worker.on("exit", () => this.fail(new Error("a thread for deflating has stopped")));
    this.threads.push(thread);
  }

  /** The first failure is that of every file that is not done, and of every later one. */
  private fail(error: unknown): void {
    this.failure ??= { error };
    for (const tasks of [this.waiting, ...this.threads.map((thread) => thread.tasks)]) {
      for (const { reject } of tasks.splice(0)) reject(this.failure.error);
    }
  }
}

function batchOf(bodies: Uint8Array<ArrayBuffer>[]): Batch {
  const lengths = bodies.map(({ length }) => length);
  if (bodies.length === 1) return { bytes: bodies[0], lengths };
  const bytes = new Uint8Array(lengths.reduce((sum, length) => sum + length));
  let end = 0;
  for (const body of bodies) bytes.set(body, (end += body.length) - body.length);
  return { bytes, lengths };
}
