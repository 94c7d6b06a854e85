import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import * as backpatch from "backpatch";
import ts from "typescript";
import { outputs } from "./call";
import { calls } from "./calls";

const names = calls.map(({ name }) => name);

/** What waits for a sink or a source, or ends an output. The workloads time these. */
const IO = ["derive", "writeFrom", "drain", "flush", "checkpoint", "finish", "finishSync", "abort"];
const NOT_PACKS = /^([A-Z]|write|open|edit|framed|to[A-Z]|measure|nativeEndian|crc|adler)/;

/** From the source, since a prototype does not show what is private. */
function publicMethods(): string[] {
  const folder = join(__dirname, "../../lib/writer");
  const isHidden = (member: ts.Declaration) =>
    ts.getCombinedModifierFlags(member) & ts.ModifierFlags.NonPublicAccessibilityModifier ||
    member.getFullText().includes("@internal");
  return readdirSync(folder)
    .map((file) => readFileSync(join(folder, file), "utf8"))
    .flatMap((text) => ts.createSourceFile("", text, ts.ScriptTarget.Latest, true).statements)
    .filter(ts.isClassDeclaration)
    .filter(({ name }) => /(Writer|Section)$/.test(name?.text ?? ""))
    .flatMap(({ members }) => members.filter(ts.isMethodDeclaration))
    .filter((method) => ts.isIdentifier(method.name) && !isHidden(method))
    .map(({ name }) => name.getText());
}

describe("the benchmark's table of calls", () => {
  it.each(calls)("does the same job on both sides of $name", (call) => {
    const [ours, byHand] = outputs(call).map((output) => output(Math.ceil(300 / call.uses) + 1));
    expect(ours.length).toBeGreaterThan(0);
    expect(Buffer.compare(ours, byHand)).toBe(0);
  });

  it("gives each row a name of its own", () => {
    expect(names.filter((name, i) => names.indexOf(name) !== i)).toEqual([]);
  });

  it("has every method of a writer that is no I/O", () => {
    const called = names.flatMap((name) => name.replace(/\(.*?\)+/g, "").split(/\W+/));
    const methods = publicMethods();
    expect(methods).toEqual(expect.arrayContaining(["u8", "prefixed", "toBytes", ...IO]));
    expect(methods.filter((method) => ![...called, ...IO].includes(method))).toEqual([]);
  });

  it("has every pack", () => {
    const written = names.map((name) => /^write\((\w+)/.exec(name)?.[1]);
    const packs = Object.keys(backpatch).filter((name) => !NOT_PACKS.test(name));
    expect(packs).toContain("struct");
    expect(packs.filter((pack) => !written.includes(pack))).toEqual([]);
  });
});
