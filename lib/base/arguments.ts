import { isSafeInteger, MAX_SAFE_INTEGER } from "./builtins";
import { invalid, type Site, WriterError } from "./errors";

export function checkInteger(
  name: string,
  value: unknown,
  min: number,
  max: number,
  site?: Site,
): number {
  if (isSafeInteger(value) && (value as number) >= min && (value as number) <= max) {
    return (value as number) + 0; // Turns -0 into 0.
  }
  throw invalid(`${name} must be an integer from ${min} to ${max}`, value, site);
}

export function checkCount(name: string, value: unknown, site?: Site): number {
  return checkInteger(name, value, 0, MAX_SAFE_INTEGER, site);
}

export function checkPositive(name: string, value: unknown, site?: Site): number {
  return checkInteger(name, value, 1, MAX_SAFE_INTEGER, site);
}

export function checkByte(name: string, value: unknown, site?: Site): number {
  return checkInteger(name, value, 0, 255, site);
}

export function checkFunction(name: string, value: unknown, site?: Site): void {
  if (typeof value !== "function") throw invalid(`${name} must be a function`, value, site);
}

export function checkName(value: unknown, site?: Site): string | undefined {
  if (value === undefined || typeof value === "string") return value;
  throw invalid("a name must be a string", value, site);
}

export function checkFlag(name: string, value: unknown, site?: Site): boolean | undefined {
  if (value === undefined || typeof value === "boolean") return value;
  throw invalid(`${name} must be true or false`, value, site);
}

const NO_OPTIONS = Object.freeze({});

export function checkOptions<T extends object>(options: T | undefined, site?: Site): Partial<T> {
  if (options === undefined) return NO_OPTIONS;
  if (typeof options === "object" && options !== null) return options;
  throw invalid("options must be an object", options, site);
}

/** Whether `value` has a method of each name. */
export function hasMethods(value: unknown, ...names: (string | symbol)[]): boolean {
  const members = value as Record<string | symbol, unknown> | null | undefined;
  return names.every((name) => typeof members?.[name] === "function");
}

/** Refuses options that would be ignored for `target`, where the caller may be counting on them. */
export function refuseOptions(options: object | undefined, target: string, names: string[]): void {
  for (const name of names) {
    if ((options as Record<string, unknown> | undefined)?.[name] === undefined) continue;
    throw new WriterError("ERR_VALUE", `the option ${name} does not apply to ${target}`);
  }
}
