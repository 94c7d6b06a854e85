/** What kind of mistake or limit a {@link WriterError} reports. */
export type ErrorCode =
  "ERR_VALUE" | "ERR_UNRESOLVED" | "ERR_CONFLICT" | "ERR_STATE" | "ERR_SINK" | "ERR_LIMIT";

/**
 * Every error that the library raises itself. A pack of your own may throw one too, and the
 * writer adds the place.
 */
export class WriterError extends Error {
  /** The kind of error. */
  readonly code: ErrorCode;
  /** The byte that the error is about, if it has a position. In a section it counts from the start. */
  readonly position: number | undefined;
  /** The names of the enclosing regions, outermost first. */
  readonly path: readonly string[];

  /** Makes an error that has no place yet. */
  constructor(code: ErrorCode, message: string);
  /** @internal */
  constructor(code: ErrorCode, message: string, position: number | undefined, path: string[]);
  constructor(code: ErrorCode, message: string, position?: number, path: string[] = []) {
    const place = describePlace(position, path);
    super(place === "" ? message : `${place}: ${message}`);
    this.code = code;
    this.position = position;
    this.path = path;
  }
}
WriterError.prototype.name = "WriterError";

/** Whatever knows where an error happens. */
export interface Site {
  error(code: ErrorCode, message: string): WriterError;
}

export const nowhere: Site = { error: (code, message) => new WriterError(code, message) };

export function describePlace(position: number | undefined, path: readonly string[]): string {
  const names = path.join("/");
  return position === undefined ? names : `${names} at byte ${position}`.trimStart();
}

export function isUnplaced(error: unknown): error is WriterError {
  return error instanceof WriterError && error.position === undefined && error.path.length === 0;
}

/** Adds a place, and perhaps a subject, to an error of ours that has none. Others pass unchanged. */
export function placed(error: unknown, site: Site, subject?: string): unknown {
  if (!isUnplaced(error)) return error;
  return site.error(error.code, subject ? `${subject}: ${error.message}` : error.message);
}

/** The class of a built-in object. Unlike `instanceof`, this works across realms. */
export function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

// All copies of the package share the key, and each has a value of its own.
const BRAND = Symbol.for("backpatch.class");

type Branded = { [BRAND]?: { readonly noun: string; readonly copy: unknown } };

/** Lets another copy of the package say what an instance of `type` is, and why it is refused. */
export function brand(type: { readonly prototype: object }, noun: string): void {
  Object.defineProperty(type.prototype, BRAND, { value: { noun, copy: WriterError } });
}

/** A value as an error message shows it. */
export function show(value: unknown): string {
  if (typeof value === "string") {
    return JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}…` : value);
  }
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return String(value);
  const { noun, copy = WriterError } = (value as Branded)[BRAND] ?? {};
  if (copy !== WriterError) return `${noun} from another copy of backpatch: load only one`;
  const tag = tagOf(value);
  return `${/^[AEIO]/.test(tag) ? "an" : "a"} ${tag === "Object" ? "object" : tag}`;
}

export function invalid(expectation: string, value: unknown, site: Site = nowhere): WriterError {
  return site.error("ERR_VALUE", `${expectation}, got ${show(value)}`);
}
