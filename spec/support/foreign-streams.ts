import * as node from "node:stream";
import { Minipass } from "minipass";

type Done = (error?: Error | null) => void;
type Hook = (chunk: Buffer, done: Done) => void;

/** What the tests use of a stream, whoever made it. */
export type Foreign = node.Duplex;

interface Classes {
  Writable: new (options: object) => Foreign;
  Transform: new (options: object) => Foreign;
}

export const streamx = jest.requireActual<Classes>("streamx");
const readableStream2 = jest.requireActual<Classes>("readable-stream");

/** Makes streams that call `hook` for each chunk. A transform then passes the chunk on. */
export interface Library {
  name: string;
  target(hook: Hook): Foreign;
  transform(hook: Hook): Foreign;
}

/** The callback of a hook is its last argument: `streamx` passes no encoding. */
function library(name: string, classes: Classes, wrap = (stream: Foreign) => stream): Library {
  return {
    name,
    target: (hook) =>
      wrap(
        new classes.Writable({
          write: (chunk: Buffer, ...rest: Done[]) => hook(chunk, rest.at(-1)!),
        }),
      ),
    transform: (hook) =>
      wrap(
        new classes.Transform({
          transform: (chunk: Buffer, ...rest: ((error: unknown, chunk: Buffer) => void)[]) =>
            hook(chunk, (error) => rest.at(-1)!(error, chunk)),
        }),
      ),
  };
}

function wrapping(replace: (write: (...args: unknown[]) => boolean) => unknown) {
  return (stream: Foreign) =>
    Object.assign(stream, { write: replace(stream.write.bind(stream) as never) });
}

const nodeClasses = node as unknown as Classes;
const chunkOnly = wrapping((write) => (chunk: Buffer) => write(chunk));
const firstArgument = wrapping(
  (write) =>
    (...args: unknown[]) =>
      write(args[0]),
);
const noResult = wrapping((write) => (chunk: Buffer) => void write(chunk));
const allThree = wrapping((write) => (a: unknown, b: unknown, c: unknown) => write(a, b, c));

/** Libraries whose streams have a queue for their input, and a hook that may answer later. */
export const libraries: Library[] = [
  library("streamx", streamx),
  library("streamx behind a write with Node's parameters", streamx, allThree),
  library("readable-stream 2", readableStream2),
  library("readable-stream 2 behind a write that drops the callback", readableStream2, chunkOnly),
  library("Node behind a write that drops the callback", nodeClasses, chunkOnly),
  library("Node behind a write with rest parameters", nodeClasses, firstArgument),
  library("Node behind a write that returns nothing", nodeClasses, noResult),
];

class ChunkOnlyMinipass extends Minipass {
  override write(chunk: Minipass.ContiguousData): boolean {
    return super.write(chunk);
  }
}

/** A `minipass` has no hooks: its reader sets the pace. */
export const minipasses = [
  { name: "minipass", make: () => new Minipass() },
  { name: "an async minipass", make: () => new Minipass({ async: true }) },
  { name: "a minipass whose write drops the callback", make: () => new ChunkOnlyMinipass() },
];
