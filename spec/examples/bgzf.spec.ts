import { spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { gunzipSync } from "node:zlib";
import { writeBytes } from "backpatch";
import { writeBgzf, writeGzi } from "../../examples/bgzf/bgzf";
import { blockEncoder } from "../../examples/bgzf/block";
import { exampleArguments } from "../support/example-command";
import { hex } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { noise } from "./example";
import { itOnLinux } from "./replacing";

// From section 4.1.2 of the SAM specification.
const END_OF_FILE = "1f8b08040000000000ff0600424302001b0003000000000000000000";
const PIECE = 65_280;

async function compress(body: Uint8Array) {
  let sizes: number[] = [];
  const file = await writeBytes("le", async (w) => {
    sizes = await writeBgzf(w, (z) => z.bytes(body));
  });
  const index = writeBytes("le", (w) => writeGzi(w, sizes));
  return { file: Buffer.from(file), index: Buffer.from(index) };
}

/** Follows BSIZE from block to block. zlib checks the CRC and size of each. */
function blocksOf(file: Buffer) {
  const blocks: { start: number; content: Buffer }[] = [];
  for (let start = 0, end; start < file.length; start = end) {
    expect(hex(file.subarray(start, start + 16))).toBe(END_OF_FILE.slice(0, 32));
    end = start + file.readUInt16LE(start + 16) + 1;
    blocks.push({ start, content: gunzipSync(file.subarray(start, end)) });
  }
  return blocks;
}

describe("the BGZF example", () => {
  it.each([
    [1, [1, 0]],
    [PIECE, [PIECE, 0]],
    [PIECE + 1, [PIECE, 1, 0]],
    [2 * PIECE, [PIECE, PIECE, 0]],
  ])("fits %d bytes that do not compress into blocks of %j", async (size, lengths) => {
    const body = noise("body", size);
    const { file } = await compress(body);
    expect(blocksOf(file).map(({ content }) => content.length)).toEqual(lengths);
    expect(gunzipSync(file).equals(body)).toBe(true);
    expect(hex(file.subarray(-28))).toBe(END_OF_FILE);
  });

  it("writes only the end-of-file block, and an empty index, for an empty body", async () => {
    const { file, index } = await compress(new Uint8Array());
    expect(hex(file)).toBe(END_OF_FILE);
    expect(hex(index)).toBe("0000000000000000");
  });

  it("gives the same bytes whatever else is compressed before or meanwhile", async () => {
    const bodies = Array.from({ length: 20 }, (_, i) => noise(`${i}`, 900 - i).map((x) => x % 5));
    const all = () => Promise.all(bodies.map(async (body) => hex((await compress(body)).file)));
    const first = await all();
    bodies.reverse();
    expect((await all()).reverse()).toEqual(first);
  });

  it("makes each block right when more pieces come than it deflates at a time", async () => {
    const pieces = Array.from({ length: 11 }, (_, i) => noise(`${i}`, 5000 * i));
    const blocks = await Promise.all(pieces.map(blockEncoder()));
    expect(blocks.map((block) => hex(gunzipSync(block)))).toEqual(pieces.map((p) => hex(p)));
  });

  it("indexes every block but the first, when quick blocks follow slow ones", async () => {
    const slow = (seed: number) => Buffer.from(noise(`${seed}`, PIECE / 2).toString("hex"));
    const pieces = Array.from({ length: 12 }, (_, i) => (i % 3 ? Buffer.alloc(PIECE, i) : slow(i)));
    const { file, index } = await compress(Buffer.concat(pieces));
    const blocks = blocksOf(file).slice(0, -1);
    expect(blocks.map(({ content }, i) => content.equals(pieces[i]))).not.toContain(false);
    const fields = Array.from({ length: index.length / 8 }, (_, i) => index.readBigUInt64LE(8 * i));
    const starts = blocks.flatMap(({ start }, i) => [start, i * PIECE]);
    expect(fields.map(Number)).toEqual([11, ...starts.slice(2)]);
  });
});

describe("the BGZF command", () => {
  const folder = folderForEachTest();
  const modeOf = (name: string) => (fs.statSync(folder.path(name)).mode & 0o777).toString(8);
  function bgzf(...args: string[]) {
    const command = [...exampleArguments("bgzf"), ...args];
    const { status, stdout, stderr } = spawnSync(process.execPath, command, { encoding: "utf8" });
    return { status, stdout, stderr };
  }

  it("writes FILE.gz and its index beside the file", () => {
    const path = folder.put("a", "text");
    const stdout = `Wrote ${path}.gz and ${path}.gz.gzi\n`;
    expect(bgzf(path)).toEqual({ status: 0, stdout, stderr: "" });
    expect(folder.list()).toEqual(["a", "a.gz", "a.gz.gzi"]);
    expect(String(gunzipSync(folder.read("a.gz")))).toBe("text");
  });

  it("keeps an earlier output if the index cannot be written", () => {
    fs.mkdirSync(folder.path("b.gz.gzi"));
    expect(bgzf(folder.put("a", "text"), folder.put("b.gz", "earlier")).status).toBe(1);
    expect(folder.text("b.gz")).toBe("earlier");
    expect(folder.list()).toEqual(["a", "b.gz", "b.gz.gzi"]);
  });

  it("replaces an output that is named, and its index", () => {
    const index = folder.put("b.gz.gzi", "earlier");
    expect(bgzf(folder.put("a", "text"), folder.put("b.gz", "earlier")).status).toBe(0);
    expect(String(gunzipSync(folder.read("b.gz")))).toBe("text");
    expect(fs.readFileSync(index)).toEqual(Buffer.alloc(8)); // No block but the first.
  });

  it("leaves a file that has the index's name, if the named output is new", () => {
    const stderr = `bgzf: ${folder.put("b.gz.gzi", "precious")} exists: pass --force to replace it\n`;
    const outcome = bgzf(folder.put("a", "text"), folder.path("b.gz"));
    expect(outcome).toEqual({ status: 1, stdout: "", stderr });
    expect(folder.text("b.gz.gzi")).toBe("precious");
  });

  it.each(["a.gz", "a.gz.gzi"])("replaces %s only with --force", (name) => {
    const [path, earlier] = [folder.put("a", "text"), folder.put(name, "precious")];
    const stderr = `bgzf: ${earlier} exists: pass --force to replace it\n`;
    expect(bgzf(path)).toEqual({ status: 1, stdout: "", stderr });
    expect(folder.list()).toEqual(["a", name]);
    expect(folder.text(name)).toBe("precious");
    expect(bgzf("--force", path).status).toBe(0);
    expect(String(gunzipSync(folder.read("a.gz")))).toBe("text");
  });

  it.each([
    ["a.gzi", "a.gzi"],
    ["link", "link"],
    ["a", "a.gzi"],
  ])("refuses the output %s, which would replace its input, even with --force", (out, refused) => {
    fs.symlinkSync(folder.put("a.gzi", "text"), folder.path("link"));
    const stderr = `bgzf: ${folder.path(refused)} is the input itself\n`;
    const outcome = bgzf("--force", folder.path("a.gzi"), folder.path(out));
    expect(outcome).toEqual({ status: 1, stdout: "", stderr });
    expect(folder.text("a.gzi")).toBe("text");
  });

  itOnLinux("refuses stdout, beside which no index can lie", () => {
    fs.symlinkSync("/dev/stdout", folder.path("stdout"));
    const stderr = `bgzf: ${folder.path("stdout")} is not a regular file, or is stdout\n`;
    expect(bgzf(folder.put("a", "x"), folder.path("stdout"))).toEqual({
      status: 1,
      stdout: "",
      stderr,
    });
    expect(folder.list()).toEqual(["a", "stdout"]);
  });

  itOnLinux.each(["600", "640", "604", "400"])(
    "makes private files of one with mode %s",
    (mode) => {
      fs.chmodSync(folder.put("a", "secret"), mode);
      fs.chmodSync(folder.put("a.gz", "earlier"), 0o644);
      bgzf("--force", folder.path("a"));
      expect([modeOf("a.gz"), modeOf("a.gz.gzi")]).toEqual(["600", "600"]);
    },
  );

  itOnLinux("gives the usual mode to the copy of a file that all may read", () => {
    fs.chmodSync(folder.put("a", "text"), 0o755);
    folder.put("usual", "");
    bgzf(folder.path("a"));
    expect(modeOf("a.gz")).toBe(modeOf("usual"));
  });

  it("refuses a folder in one line", () => {
    const stderr = `bgzf: "${folder.path()}" is not a regular file\n`;
    expect(bgzf(folder.path())).toEqual({ status: 1, stdout: "", stderr });
  });

  it("explains itself", () => {
    expect(bgzf()).toMatchObject({ status: 2, stderr: expect.stringMatching(/^Usage: /) });
  });
});
