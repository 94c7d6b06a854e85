import { join } from "node:path";
import * as node from "backpatch";
import * as web from "backpatch/web";
import { typeErrors } from "../support/compile";
import { itIfWhole } from "../support/sweep";

itIfWhole(
  "refuses wrong byte orders, values and packs at compile time, and infers the rest",
  () => {
    expect(typeErrors(new Map([[join(__dirname, "types.mts"), undefined]]))).toBe("");
  },
  300_000,
);

it("exports from backpatch what backpatch/web does, and the file calls", () => {
  const files = ["FileSink", "editFile", "openFile", "openInput", "writeFile", "writeFileSync"];
  expect(Object.keys(node).sort()).toEqual([...Object.keys(web), ...files].sort());
});
