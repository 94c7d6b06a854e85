import { isUtf8 } from "node:buffer";
import { getSystemErrorMap } from "node:util";

/** A name that stays on one line and cannot steer a terminal: odd bytes appear as `\xNN`. */
export function printable(name: string | Buffer): string {
  const isText = typeof name === "string" || isUtf8(name);
  return name
    .toString(isText ? "utf8" : "latin1")
    .replace(
      isText ? /\p{Cc}/gu : /[^ -~]/g,
      (odd) => `\\x${odd.charCodeAt(0).toString(16).padStart(2, "0")}`,
    );
}

/** A system error in plain words, such as "permission denied"; any other by its message. */
export function describeError(error: unknown): string {
  const { errno = 0, message = String(error) } = error as Partial<NodeJS.ErrnoException>;
  return getSystemErrorMap().get(errno)?.[1] ?? message;
}

/** Such as "1 entry" or "70,000 entries". */
export function counted(count: number, one: string, many: string): string {
  return `${count.toLocaleString("en-US")} ${count === 1 ? one : many}`;
}
