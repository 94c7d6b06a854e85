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

itIfWhole(
  "blames the value, where resolve is given a wrong one",
  () => {
    const source = `import { u32, type Writer } from "backpatch";
      declare const w: Writer;
      w.resolve(w.deferred(u32), "1");`;
    expect(typeErrors(new Map([[join(__dirname, "wrong-value.mts"), source]])).trim()).toMatch(
      /\(3,34\): error TS2345: Argument of type '(string|"1")' is not assignable to parameter of type 'Integer'\.$/,
    );
  },
  300_000,
);

it("exports from backpatch what backpatch/web does, and the file calls", () => {
  const files = ["FileSink", "editFile", "openFile", "openInput", "writeFile", "writeFileSync"];
  expect(Object.keys(node).sort()).toEqual([...Object.keys(web), ...files].sort());
});
