import * as fs from "node:fs";
import { join } from "node:path";
import { writeBytes, writeFile } from "backpatch";
import { writeElf } from "../../examples/elf/elf";
import { bytesOf, hex } from "../support/expect";
import { inFolder } from "../support/sinks";
import { itIsTheSameEverywhere, itRunsAsACommand, outputOf } from "./example";

const canRun = process.platform === "linux" && process.arch === "x64";

/** Reads by the field offsets of Elf64_Ehdr, Elf64_Phdr and Elf64_Shdr. */
function parse(bytes: Uint8Array) {
  const file = Buffer.from(bytes);
  const u64 = (at: number) => Number(file.readBigUInt64LE(at));
  const [phoff, shoff] = [u64(32), u64(40)];
  const names = u64(shoff + 64 * file.readUInt16LE(62) + 24);
  const sections = Array.from({ length: file.readUInt16LE(60) }, (_, index) => {
    const at = shoff + 64 * index;
    const [name, offset] = [names + file.readUInt32LE(at), u64(at + 24)];
    return {
      name: file.toString("latin1", name, file.indexOf(0, name)),
      type: file.readUInt32LE(at + 4),
      flags: u64(at + 8),
      address: u64(at + 16),
      offset,
      content: file.subarray(offset, offset + u64(at + 32)),
      alignment: u64(at + 48),
    };
  });
  return {
    entry: u64(24),
    headerSizes: [52, 54, 58].map((at) => file.readUInt16LE(at)),
    segment: { offset: u64(phoff + 8), address: u64(phoff + 16), size: u64(phoff + 32) },
    sections,
  };
}

describe("the ELF example", () => {
  const bytes = () => writeBytes("le", (w) => writeElf(w, "héllo\n"));

  it("declares a 64-bit executable for x86-64, with the standard header sizes", () => {
    expect(hex(bytes().subarray(0, 24))).toBe(
      bytesOf("7f454c46 02 01 01 00 0000000000000000 0200 3e00 01000000"),
    );
    expect(parse(bytes()).headerSizes).toEqual([64, 56, 64]);
  });

  it("names its sections through the string table, and aligns them", () => {
    const { sections } = parse(bytes());
    expect(sections).toMatchObject([
      { name: "", type: 0, flags: 0, address: 0, offset: 0 },
      { name: ".text", type: 1, flags: 6, alignment: 16 },
      { name: ".rodata", type: 1, flags: 2, alignment: 8 },
      { name: ".shstrtab", type: 3, flags: 0, address: 0 },
    ]);
    expect(sections.slice(1).map(({ offset, alignment }) => offset % alignment)).toEqual([0, 0, 0]);
    expect(sections[3].content.toString()).toBe("\0.text\0.rodata\0.shstrtab\0");
  });

  it("maps code and data where the entry point and the instructions say", () => {
    const { entry, segment, sections } = parse(bytes());
    const [, text, rodata] = sections;
    expect(segment).toEqual({ offset: 0, address: 0x400000, size: rodata.offset + 7 });
    expect(entry).toBe(text.address);
    expect(text.address).toBe(0x400000 + text.offset);
    expect(rodata.address).toBe(0x400000 + rodata.offset);
    expect(rodata.content.toString()).toBe("héllo\n");
    expect(hex(text.content.subarray(10, 20))).toBe(bytesOf("be a0004000 ba 07000000"));
    expect(rodata.address).toBe(0x4000a0);
  });

  (canRun ? it : it.skip).each([
    { kind: "an empty message", message: "" },
    { kind: "a message of several pages", message: "línea\n".repeat(3000) },
  ])("runs and prints $kind", ({ message }) =>
    inFolder(async (folder) => {
      const path = join(folder, "program");
      await writeFile(path, "le", (w) => writeElf(w, message));
      fs.chmodSync(path, 0o755);
      expect(outputOf(path, [])).toBe(message);
    }),
  );

  itIsTheSameEverywhere("le", writeElf);
  itRunsAsACommand("elf", "out/hello", (file, path) => {
    expect(parse(file).sections[2].content.toString()).toBe("Hello from backpatch!\n");
    if (canRun) expect(outputOf(path, [])).toBe("Hello from backpatch!\n");
  });
});
