import { platform } from "./platform";

/** Resolves once the event loop has turned. */
export function yieldToEventLoop(): Promise<void> {
  return platform.yieldToEventLoop?.() ?? new Promise((resolve) => setTimeout(resolve, 0));
}
