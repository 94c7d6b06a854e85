import * as fs from "node:fs";

/** Linux lists a process's open files. */
export const itOnLinux = process.platform === "linux" ? it : it.skip;

/** Runs `action`, and says for each rename whether its target was open, which Windows refuses. */
export async function openTargetsDuring(action: () => Promise<unknown>) {
  const { rename } = fs.promises;
  const wereOpen: boolean[] = [];
  const spy = jest.spyOn(fs.promises, "rename").mockImplementation((from, to) => {
    const inodeOf = (path: fs.PathLike) => {
      const stats = fs.statSync(path, { throwIfNoEntry: false });
      return `${stats?.dev} ${stats?.ino}`;
    };
    const open = fs.readdirSync("/proc/self/fd").map((fd) => inodeOf(`/proc/self/fd/${fd}`));
    wereOpen.push(open.includes(inodeOf(to)));
    return rename(from, to);
  });
  await action().finally(() => spy.mockRestore());
  return wereOpen;
}
