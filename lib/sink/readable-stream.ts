import { type ByteStreamController, byteStreamOf, closeByteStream } from "../base/byte-stream";
import { WriterError } from "../base/errors";
import { drive } from "../base/steps";
import type { LifeCycle } from "../base/life-cycle";
import type { Device } from "./device";

/**
 * A byte stream of what `produce` writes to the device that it is given. A write waits until its
 * chunk has been read, and the stream ends as `produce` does.
 */
export function readableStreamOf(
  position: number,
  produce: (device: Device) => Promise<unknown>,
): ReadableStream<Uint8Array<ArrayBuffer>> {
  let life: LifeCycle;
  let ended: Promise<void>;
  const source = {
    start(controller: ByteStreamController): void {
      const device: Device = {
        start: position,
        attach: (given) => void (life = given),
        write([bytes]) {
          controller.enqueue(new Uint8Array(bytes)); // The reader keeps the chunk.
          return drive(life.until(() => controller.desiredSize === 1));
        },
      };
      ended = produce(device)
        .then(() => closeByteStream(controller))
        .catch((error: unknown) => controller.error(error));
    },
    pull: (): void => life.notify(),
    cancel(reason: unknown = new WriterError("ERR_STATE", "the stream was cancelled")): unknown {
      life.fail(reason);
      return ended;
    },
  };
  return byteStreamOf(source, 1);
}
