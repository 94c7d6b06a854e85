import { extendPlatform, platform, type TempFile } from "../../lib/base/platform";

/**
 * Runs `act` with real temporary files that tell `onCall` of each call first. What that throws is
 * the call's error; a `close` that fails has still closed. Gives a list of what was done wrong.
 */
export async function watchTempFiles(onCall: (name: string) => void, act: () => Promise<unknown>) {
  const { openTempFile } = platform as Required<typeof platform>;
  const open = new Set<TempFile>();
  const misuse: string[] = [];

  function openWatched(folder: string | undefined): TempFile {
    onCall("open");
    const file = openTempFile(folder);
    open.add(file);
    if (open.size > 1) misuse.push("a second file");
    function isUsable(name: string): boolean {
      if (!open.has(file)) misuse.push(`${name} after close`);
      return open.has(file);
    }
    return {
      write: (bytes, at) => void (isUsable("write") && (onCall("write"), file.write(bytes, at))),
      read: (into, at) => void (isUsable("read") && (onCall("read"), file.read(into, at))),
      close() {
        if (!isUsable("close")) return;
        open.delete(file);
        file.close();
        onCall("close");
      },
    };
  }

  extendPlatform({ openTempFile: openWatched });
  try {
    await act();
    return open.size > 0 ? [...misuse, "never closed"] : misuse;
  } finally {
    extendPlatform({ openTempFile });
    for (const file of open) file.close();
    open.clear();
  }
}
