import * as nodeFs from "node:fs";
import { pathToFileURL } from "node:url";
import { Volume } from "memfs";
import { Volume as Volume3 } from "memfs3";
import type { folderForEachTest } from "./folder";

type Handle = nodeFs.promises.FileHandle;

/** One file, and how the library is told of it. */
export interface Placed {
  fs: typeof nodeFs;
  path: string;
  target: string | URL | Handle;
  options: { fs?: typeof nodeFs };
  text(): string;
}

export interface Place {
  name: string;
  way: "path" | "URL" | "handle";
  /** Makes a file that was last changed long ago, so that the coarsest clock shows a change. */
  put(content: string | Uint8Array): Promise<Placed>;
}

/** Each way to name a file, on the real file system and on each stand-in. */
export function placesIn(folder: ReturnType<typeof folderForEachTest>): Place[] {
  const systems = {
    "the disk": () => nodeFs,
    "memfs 4": () => new Volume() as unknown as typeof nodeFs,
    "memfs 3.5": () => new Volume3() as unknown as typeof nodeFs,
  };
  return Object.entries(systems).flatMap(([system, make]) =>
    (["path", "URL", "handle"] as const).map((way) => ({
      name: `${system}, by ${way}`,
      way,
      async put(content) {
        const fs = make();
        const isReal = fs === nodeFs;
        const path = isReal ? folder.path("file") : "/file";
        fs.writeFileSync(path, content);
        fs.utimesSync(path, 1000, 1000);
        const open = () => (isReal ? folder.open("file", "r+") : fs.promises.open(path, "r+"));
        const target = way === "path" ? path : way === "URL" ? pathToFileURL(path) : await open();
        const options = isReal || way === "handle" ? {} : { fs };
        return { fs, path, target, options, text: () => fs.readFileSync(path, "latin1") };
      },
    })),
  );
}

/** Lists the calls on a real handle as "write 4+2", "truncate 3" or "sync", and adds up the bytes. */
export function spyOnHandle(handle: Handle, after: (call: string) => unknown = () => {}) {
  const seen = { calls: [] as string[], read: 0, readCount: 0, written: 0 };
  async function note(call: string) {
    seen.calls.push(call);
    await after(call);
  }
  const spy = {
    fd: handle.fd,
    stat: () => handle.stat(),
    async read(into: Uint8Array, offset: number, length: number, position: number) {
      const result = await handle.read(into, offset, length, position);
      seen.read += result.bytesRead;
      seen.readCount += Math.sign(result.bytesRead);
      return result;
    },
    async write(bytes: Uint8Array, offset: number, length: number, position: number | null) {
      const result = await handle.write(bytes, offset, length, position);
      seen.written += result.bytesWritten;
      await note(`write ${position}+${length}`);
      return result;
    },
    truncate: (length: number) => handle.truncate(length).then(() => note(`truncate ${length}`)),
    sync: () => note("sync"),
  };
  return { handle: spy, seen };
}
