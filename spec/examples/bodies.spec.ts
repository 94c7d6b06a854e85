import * as fs from "node:fs";
import { join } from "node:path";
import { type Range, writeBytes, type Writer } from "backpatch";
import { PNG } from "pngjs";
import { writeMetadataBlock } from "../../examples/flac/flac";
import { writeChunk as writeGlbChunk } from "../../examples/glb/glb";
import { box, fullBox } from "../../examples/mp4/box";
import { writeNalUnit } from "../../examples/mp4/h264";
import { writeChunk as writePngChunk } from "../../examples/png/png";
import { section } from "../../examples/wasm/wasm";
import { root, typeErrors } from "../support/compile";
import { bytesOf, hex } from "../support/expect";
import { inFolder, nextTurn } from "../support/sinks";
import { itIfWhole } from "../support/sweep";
import { outputOf } from "./example";

type Wrap = (w: Writer<"be">, body: (inner: Writer) => unknown) => Range | Promise<Range>;

const wrappers: [name: string, wrap: Wrap, expected: string][] = [
  [
    "a PNG chunk",
    (w, body) => writePngChunk(w, "tEXt", () => body(w)),
    "00000003 74455874 610062 dc49a23b",
  ],
  [
    "a GLB chunk",
    (w, body) => writeGlbChunk(w.le, "BIN", 0x20, () => body(w)),
    "04000000 42494e00 610062 20",
  ],
  ["a WebAssembly section", (w, body) => section(w.le, "data", () => body(w)), "0b 03 610062"],
  ["a box", (w, body) => box(w, "free", () => body(w)), "0000000b 66726565 610062"],
  [
    "a full box",
    (w, body) => fullBox(w, "url ", 1, () => body(w)),
    "0000000f 75726c20 00000001 610062",
  ],
  ["a NAL unit", (w, body) => writeNalUnit(w, 5, body), "65 610062"],
  [
    "a FLAC metadata block",
    (w, body) => writeMetadataBlock(w, "SEEKTABLE", true, () => body(w)),
    "83 000003 610062",
  ],
];

describe.each(wrappers)("the function that writes %s", (_, wrap, expected) => {
  it("is synchronous if its body is", () => {
    const bytes = writeBytes("be", (w) => wrap(w, (inner) => inner.ascii("a\0b")));
    expect(hex(bytes as Uint8Array)).toBe(bytesOf(expected));
  });

  it("waits for an asynchronous body", async () => {
    const bytes = await writeBytes("be", async (w) => {
      await wrap(w, async (inner) => {
        inner.ascii("a");
        await nextTurn();
        inner.ascii("\0b");
      });
      w.u8(0xee);
    });
    expect(hex(bytes)).toBe(bytesOf(`${expected} ee`));
  });

  it("hands on its body's rejection", async () => {
    const error = new Error("no data");
    await expect(writeBytes("be", (w) => wrap(w, () => Promise.reject(error)))).rejects.toBe(error);
  });
});

describe("the manual's icon", () => {
  const page = fs.readFileSync(join(root, "docs/format-libraries.md"), "utf8");
  const program = [...page.matchAll(/^```ts\n([^]*?)^```/gm)]
    .map(([, code]) => code)
    .find((code) => code.includes("favicon.ico"))!;

  it("holds whole PNG files, although their data is written asynchronously", () =>
    inFolder((folder) => {
      fs.writeFileSync(join(folder, "icon.mts"), program);
      const tsconfig = join(folder, "tsconfig.json");
      fs.writeFileSync(
        tsconfig,
        JSON.stringify({ extends: join(root, "tsconfig.json"), include: ["."] }),
      );
      outputOf(process.execPath, [require.resolve("tsx/cli"), "icon.mts"], folder);
      const icon = fs.readFileSync(join(folder, "favicon.ico"));
      [16, 32, 48].forEach((side, index) => {
        const [size, offset] = [14, 18].map((field) => icon.readUInt32LE(field + 16 * index));
        const { width, data } = PNG.sync.read(icon.subarray(offset, offset + size));
        const center = 4 * (side / 2) * (side + 1);
        expect([width, hex(data.subarray(center, center + 4))]).toEqual([side, "ff8000ff"]);
      });
    }));

  itIfWhole(
    "has a writeChunk whose type follows its body's",
    () => {
      const uses = `
      declare const w: Writer<"be">;
      writeChunk(w, "IEND", () => w.u8(1)) satisfies Range;
      writeChunk(w, "IDAT", () => w.drain()) satisfies Promise<Range>;`;
      expect(typeErrors(new Map([[join(root, "docs/icon.mts"), program + uses]]))).toBe("");
    },
    300_000,
  );
});
