import { type ErrorCode, type Site, WriterError } from "../base/errors";
import type { Frame } from "./frame";

/** The named regions around a place, innermost first. */
export interface Scope {
  readonly name: string;
  readonly outer: Scope | undefined;
}

function pathOf(scope: Scope | undefined): string[] {
  const path: string[] = [];
  for (; scope !== undefined; scope = scope.outer) path.push(scope.name);
  return path.reverse();
}

/** A position in a frame. When that frame is appended to another, the place moves along. */
export class Place implements Site {
  constructor(
    public frame: Frame,
    public position: number,
    public scope: Scope | undefined,
  ) {}

  /** Brings the fields up to date with the moves of the frame. */
  locate(): this {
    for (let to = this.frame.movedTo; to !== undefined; to = this.frame.movedTo) {
      this.frame = to.frame;
      this.position += to.position;
      if (to.scope === undefined) continue;
      this.scope = pathOf(this.scope).reduce<Scope>((outer, name) => ({ name, outer }), to.scope);
    }
    return this;
  }

  error(code: ErrorCode, message: string): WriterError {
    const { frame, position, scope } = this.locate();
    return new WriterError(code, message, frame.isAdrift ? undefined : position, pathOf(scope));
  }
}
