import { folderForEachTest } from "../support/folder";
import { binaryOutputOf, noise, outputOf, runMain } from "./example";

const folder = folderForEachTest();
const text = Buffer.from(noise("text", 400_000).toString("base64"));
const mixed = Buffer.concat([text, noise("noise", 300_000), Buffer.alloc(200_000), text]);

function compress(body: Buffer) {
  runMain("bgzf", folder.path(), folder.put("body", body));
  return folder.path("body.gz");
}

describe("the BGZF example", () => {
  it.each([
    ["nothing", Buffer.alloc(0)],
    ["text, noise and zeros", mixed],
  ])("gives %s back to gunzip and bgzip", (_, body) => {
    const path = compress(body);
    expect(binaryOutputOf("gunzip", "-c", path).equals(body)).toBe(true);
    expect(binaryOutputOf("bgzip", "-dc", path).equals(body)).toBe(true);
  });

  it("lets bgzip read from the middle", () => {
    const path = compress(mixed);
    for (const start of [0, 65_279, 65_280, 700_001, mixed.length - 70_000]) {
      const part = binaryOutputOf("bgzip", "-b", `${start}`, "-s", "70000", path);
      expect(part.equals(mixed.subarray(start, start + 70_000))).toBe(true);
    }
  });

  it.each([1, 3 * 65_280, mixed.length])("indexes %d bytes as bgzip does", (size) => {
    outputOf("bgzip", ["-r", "-I", folder.path("theirs"), compress(mixed.subarray(0, size))]);
    expect(folder.hex("body.gz.gzi")).toBe(folder.hex("theirs"));
  });
});
