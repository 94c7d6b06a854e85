import { platform } from "./platform";

interface Port {
  onmessage: (() => void) | null;
  postMessage(message: unknown): void;
  close(): void;
}

type Channel = new () => { readonly port1: Port; readonly port2: Port };

/** The ways to a later turn of the event loop, of which a host has some. */
export interface Schedulers {
  readonly setImmediate?: (call: () => void) => unknown;
  readonly clearImmediate?: (immediate: never) => void;
  readonly MessageChannel?: unknown;
}

/** Resolves once the event loop has turned. It does not wait for a test's fake timers. */
export function yieldToEventLoop(): Promise<void> {
  return platform.yieldToEventLoop?.() ?? yieldThrough(globalThis);
}

export function yieldThrough(host: Schedulers): Promise<void> {
  return new Promise((resolve) => {
    try {
      // An immediate is the cheapest, and on Bun and Deno messages do not make way for timers.
      // Only a real one is of this class.
      const immediate = host.setImmediate?.(resolve) as object | undefined;
      if (immediate?.constructor.name === "Immediate") return;
      host.clearImmediate?.(immediate as never);
      const channel = host.MessageChannel as Channel;
      // One message may arrive before timers have run. Between two, they have.
      afterMessage(channel, () => afterMessage(channel, resolve));
    } catch {
      // The host has neither, or has them only to throw, as Next.js's edge runtime does.
      if (isFake(setTimeout)) resolve();
      else setTimeout(resolve, 0);
    }
  });
}

// A new channel each time: Node empties a port in one go, and an open one keeps the process alive.
function afterMessage(channel: Channel, call: () => void): void {
  const { port1, port2 } = new channel();
  port1.onmessage = (): void => {
    port1.close();
    call();
  };
  port2.postMessage(0);
}

/** Whether Jest, Vitest or Sinon has replaced `schedule` with one that only a test advances. */
export function isFake(schedule: object): boolean {
  return "clock" in schedule || "_isMockFunction" in schedule;
}
