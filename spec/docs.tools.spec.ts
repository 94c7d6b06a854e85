import * as fs from "node:fs";
import { join } from "node:path";
import { outputOf } from "./examples/example";
import { blocks, runBlock } from "./support/manual";
import { inFolder } from "./support/sinks";

it("the manual's tar.gz is listed and extracted by tar", () =>
  inFolder(async (folder) => {
    const recipes = blocks.filter(({ code }) => code.includes('"files.tar.gz"'));
    expect(recipes).toHaveLength(1);
    await runBlock(recipes[0].code, folder);
    expect(outputOf("tar", ["-tzf", "files.tar.gz"], folder)).toBe("hello.txt\nnumbers.txt\n");

    fs.mkdirSync(join(folder, "out"));
    outputOf("tar", ["-xzpf", "files.tar.gz", "--no-same-owner", "-C", "out"], folder);
    const describeFile = (path: string) => {
      const { mode, mtimeMs } = fs.statSync(join(folder, path));
      const text = fs.readFileSync(join(folder, path), "latin1");
      return { mode, seconds: Math.floor(mtimeMs / 1000), text };
    };
    for (const name of ["hello.txt", "numbers.txt"])
      expect(describeFile(`out/${name}`)).toEqual(describeFile(name));
  }));
