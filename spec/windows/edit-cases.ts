import { runEditor } from "../support/editor";

/** What this program does when it is started as another process or thread of a case. */
export const editRoles: Record<string, () => Promise<unknown>> = {
  editor: () => runEditor(process.argv[3]),
};

export const editCases = new Map<string, () => Promise<unknown>>();
