import { blocks, runBlock } from "../support/manual";

/** The block of the manual that defines this function. */
export function recipe(name: string): string {
  const found = blocks.filter(({ code }) => code.includes(`function ${name}(`));
  expect(found).toHaveLength(1);
  return found[0].code;
}

/**
 * Adds the entry "c" to a.zip by the manual's recipe, in a process that is killed after `step` halves
 * of writes. It gives whether the process got to its end.
 */
export function addUnlessKilled(folder: string, step: number): Promise<boolean> {
  const program = `${recipe("addFile")}
    import { open } from "node:fs/promises";
    const handle = await open("a.zip", "r+");
    const file = Object.fromEntries(["read", "stat", "truncate", "sync"].map((name) => [name, handle[name].bind(handle)]));
    let left = ${step};
    file.write = async (bytes, offset, length, position) => {
      const half = length >> 1;
      for (const [start, count] of [[0, half], [half, length - half]]) {
        if (left-- === 0) process.kill(process.pid, "SIGKILL");
        await handle.write(bytes, offset + start, count, position + start);
      }
      return { bytesWritten: length };
    };
    await addFile(file, "c", "three");
    await handle.close();`;
  return runBlock(program, folder).then(
    () => true,
    (error) => (error.signal === "SIGKILL" ? false : Promise.reject(error)),
  );
}
