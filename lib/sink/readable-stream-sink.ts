import { WriterError } from "../base/errors";
import { platform } from "../base/platform";
import { drive } from "../base/steps";
import type { LifeCycle } from "../output/life-cycle";
import { setExtras, type Sink } from "./sink";

type Chunk = Uint8Array<ArrayBuffer>;

/**
 * A stream of what `produce` writes to the sink that it is given. The stream queues one chunk, and
 * ends as `produce` does.
 */
export function readableStreamOf(
  position: number,
  produce: (sink: Sink) => Promise<unknown>,
): ReadableStream<Chunk> {
  let life: LifeCycle;
  let ended: Promise<void>;

  function sinkOf(controller: ReadableStreamDefaultController<Chunk>): Sink {
    const sink: Sink = {
      position,
      borrowsBytes: true,
      write(bytes) {
        controller.enqueue(new Uint8Array(bytes)); // The reader keeps the chunk.
        return drive(life.until(() => controller.desiredSize !== 0));
      },
    };
    setExtras(sink, { attach: (given) => void (life = given) });
    return sink;
  }

  const Stream = globalThis.ReadableStream ?? (platform.webStreams?.().ReadableStream as never);
  return new Stream<Chunk>({
    start(controller) {
      ended = produce(sinkOf(controller))
        .then(() => controller.close())
        .catch((error: unknown) => controller.error(error));
    },
    pull: () => life.notify(),
    cancel(reason: unknown = new WriterError("ERR_STATE", "the stream was cancelled")) {
      life.fail(reason);
      return ended;
    },
  });
}
