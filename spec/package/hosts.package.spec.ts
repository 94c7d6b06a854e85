import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { runInNewContext } from "node:vm";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";
import { pack, root, run, tool } from "./project";

const project = fs.mkdtempSync(join(tmpdir(), "backpatch-hosts-"));
const node = (...args: string[]) => run(project, process.execPath, ...args).trim();
const read = (file: string) => fs.readFileSync(join(project, file), "utf8");

const typescripts = ["5.0", "5.2", "5.6", "5.7"];

beforeAll(() => {
  fs.cpSync(join(__dirname, "hosts"), project, { recursive: true });
  fs.writeFileSync(join(project, "package.json"), '{ "private": true }');
  const tools = ["vite@8", "webpack@5", "vitest@4", "jest-environment-jsdom@30"];
  tools.push(...typescripts.map((version) => `ts-${version}@npm:typescript@${version}`));
  const flags = ["--prefer-offline", "--ignore-scripts", "--no-audit"];
  run(project, "npm", "install", ...flags, pack(project), ...tools);
  fs.symlinkSync(join(root, "node_modules/@aws-sdk"), join(project, "node_modules/@aws-sdk"));
});

afterAll(() => fs.rmSync(project, { recursive: true, force: true }));

function bundle(bundler: string, platform: "node" | "browser", ...entries: string[]) {
  if (!bundler.startsWith("esbuild")) node("bundle.mjs", bundler, platform, ...entries);
  else {
    const format = platform === "browser" ? "iife" : bundler === "esbuild" ? "esm" : "cjs";
    buildSync({
      absWorkingDir: project,
      entryPoints: entries.map((entry) => `${entry}.mjs`),
      outdir: `${bundler}-${platform}`,
      outExtension: { ".js": format === "cjs" ? ".js" : ".mjs" },
      external: ["@aws-sdk/client-s3"],
      bundle: true,
      minify: true,
      platform,
      format,
    });
  }
  const extension = bundler === "vite" || bundler === "esbuild" ? "mjs" : "js";
  return entries.map((entry) => `${bundler}-${platform}/${entry}.${extension}`);
}

const portable = {
  hex: "0002c3a9" + "cbf43926" + "313233343536373839",
  hasOneCopy: true,
  isInspected: true,
  zipped: "é cbf43926",
};

describe.each(["esbuild", "esbuild-cjs", "vite", "webpack"])("bundled for Node by %s", (name) => {
  let program: string, crcOnly: string;
  beforeAll(() => void ([program, crcOnly] = bundle(name, "node", "node", "node-crc")));

  it("runs, with one copy of each class", () => {
    expect(read(program)).not.toMatch(/(from|require\() ?["'`]backpatch/);
    expect(JSON.parse(node(program, `${name}.bin`))).toEqual({
      ...portable,
      edit: "locked",
      sharesS3: true,
    });
    expect(read(`${name}.bin`)).toBe("\x02hi");
  });

  it("runs on its own too, but for an edit's lock", () => {
    const alone = fs.mkdtempSync(join(tmpdir(), "backpatch-alone-"));
    fs.mkdirSync(join(alone, "node_modules"));
    fs.symlinkSync(join(root, "node_modules/@aws-sdk"), join(alone, "node_modules/@aws-sdk"));
    fs.copyFileSync(join(project, program), join(alone, basename(program)));
    const output = run(alone, process.execPath, basename(program), "out.bin");
    fs.rmSync(alone, { recursive: true });
    expect(JSON.parse(output)).toEqual({ ...portable, edit: "ERR_SINK", sharesS3: true });
  });

  it("keeps what the entry point installs", () => {
    expect(node("--import", "./spy-on-zlib.mjs", crcOnly)).toBe("zlib got 100000 bytes");
  });
});

describe.each(["esbuild", "vite", "webpack"])("bundled for a browser by %s", (name) => {
  let program: string, oneByte: string, everything: string;
  beforeAll(() => {
    const files = bundle(name, "browser", "browser", "one-byte", "every-export");
    [program, oneByte, everything] = files.map(read);
  });
  const resultOf = (script: string) =>
    runInNewContext(`${script}\n;result`, { TextEncoder, TextDecoder });

  it("runs without Node's globals, with one copy of each class", async () => {
    expect(await resultOf(program)).toEqual(portable);
  });

  it("writes a byte in under 55 KB, gzipped", () => {
    expect([...resultOf(oneByte)]).toEqual([7]);
    expect(gzipSync(oneByte).length).toBeLessThan(55_000);
  });

  it("holds nothing of koffi", () => {
    expect(program + everything).not.toMatch(/koffi|flock/);
  });

  it("has backpatch/zip only if that is imported", () => {
    expect([program, everything].map((text) => text.includes("central directory"))).toEqual([
      true,
      false,
    ]);
  });

  it.each([
    ["crc", /a CRC's width/],
    ["crc32", /0x0?4c11db7|79764919/i],
    ["crc32c", /0x1edc6f41|517762881/i],
    ["adler32", /65521/],
    ["vlq", /vlq/],
    ["zigzag", /zigzag/],
    ["counted", /counted/],
    ["bitfield", /bitfield/],
    ["framed", /inputStart/],
  ])("leaves out %s unless it is used", (_, trace) => {
    expect([trace.test(everything), trace.test(oneByte)]).toEqual([true, false]);
  });
});

// Jest's jsdom asks for `browser` too, and keeps the file calls. Of the conditions with which Node
// requires, it lacks only `node-addons`, so that is what tells the two apart in package.json.
it("is backpatch/web under the browser condition", () => {
  const script = 'require("backpatch") === require("backpatch/web")';
  expect(node("--conditions=browser", "-p", script)).toContain("true");
});

describe.each(["node", "jsdom"])("with fake timers, in the %s environment", (environment) => {
  const allPassed = (report: string) =>
    expect(JSON.parse(read(report))).toMatchObject({ success: true, numPendingTests: 0 });

  it("works under Jest", () => {
    const config = { testEnvironment: environment, testRegex: "jest.test.cjs", transform: {} };
    const flags = ["--config", JSON.stringify(config), "--testTimeout=60000", "--runInBand"];
    node(tool("jest"), ...flags, "--json", "--outputFile=jest.json");
    allPassed("jest.json");
  });

  it.each([
    ["forks", ""],
    ["threads", "yes"],
  ])("works under Vitest in %s", (pool, fakesTicks) => {
    const command = [`FAKE_TICKS=${fakesTicks}`, "node_modules/.bin/vitest", "run", "vitest.test"];
    const flags = ["--globals", `--environment=${environment}`, `--pool=${pool}`];
    const report = ["--reporter=default", "--reporter=json", "--outputFile=vitest.json"];
    run(project, "env", ...command, ...flags, "--testTimeout=60000", ...report);
    allPassed("vitest.json");
  });
});

describe("the declarations", () => {
  const compile = (version: string, ...args: string[]) =>
    node(`node_modules/ts-${version}/bin/tsc`, "--project", configOf(...args));

  function configOf(file = "", module = "node16", moduleResolution = module, ...libs: string[]) {
    const lib = ["es2022", "dom", ...libs];
    const checks = { strict: true, noEmit: true, skipDefaultLibCheck: true };
    const compilerOptions = {
      ...checks,
      target: "es2022",
      types: [],
      lib,
      module,
      moduleResolution,
    };
    const config = JSON.stringify({ compilerOptions, files: [file] });
    fs.writeFileSync(join(project, "types.json"), config);
    return "types.json";
  }

  it.each(typescripts)("check programs under TypeScript %s", (version) => {
    expect(compile(version, "types.mts")).toBe("");
  });

  it.each(["node10", "bundler"])("are found by TypeScript 5.0 under %s resolution", (kind) => {
    expect(compile("5.0", "types.mts", "es2022", kind)).toBe("");
  });

  it("allow `await using` from TypeScript 5.2", () => {
    expect(compile("5.2", "dispose.mts", "node16", "node16", "esnext.disposable")).toBe("");
  });
});
