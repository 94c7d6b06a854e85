import { writeBytes } from "backpatch";
import { writeElf } from "../../examples/elf/elf";
import { outputOn } from "./example";

describe("readelf", () => {
  const readelf = (...args: string[]) => outputOn(writeBytes("le", writeElf), "readelf", ...args);

  it("reads the whole executable with no warning", async () => {
    const report = await readelf("--all", "--wide", "--enable-checks");
    expect(report).not.toMatch(/warning|error|corrupt/i);
    expect(report).toMatch(/Type: +EXEC/);
    expect(report).toMatch(/Machine: +Advanced Micro Devices X86-64/);
    expect(report).toMatch(/\.shstrtab +STRTAB/);
    expect(report).toMatch(/00 +\.text \.rodata/);
  });

  it("finds the message in .rodata", async () => {
    expect(await readelf("--string-dump=.rodata")).toContain("Hello from backpatch!");
  });
});
