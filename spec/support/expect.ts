export const hex = (bytes: Uint8Array) => Buffer.from(bytes).toString("hex");

/** Literal bytes, which may be spaced out for reading. */
export const bytesOf = (text: string) => text.replaceAll(" ", "");

/** Matches a `WriterError` by its code and by part of its message. */
export function writerError(code: string, message: string | RegExp, rest: object = {}) {
  return expect.objectContaining({
    name: "WriterError",
    code,
    message:
      typeof message === "string"
        ? expect.stringContaining(message)
        : expect.stringMatching(message),
    ...rest,
  });
}

/** What `act` throws. It is an error if it throws nothing. */
export function thrownBy(act: () => unknown): unknown {
  try {
    act();
  } catch (error) {
    return error;
  }
  throw new Error("nothing was thrown");
}
