import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { PNG } from "pngjs";
import { exampleArguments } from "../support/example-command";
import { folderForEachTest } from "../support/folder";
import { itOnLinux } from "./replacing";

const examples = join(__dirname, "../../examples");
const names = fs.readdirSync(examples).filter((name) => !name.includes("."));
const tsx = [require.resolve("tsx/cli"), "--tsconfig", join(examples, "tsconfig.json")];
const folder = folderForEachTest();

function run(name: string, ...args: string[]) {
  const command = [...exampleArguments(name, tsx), ...args];
  const options = { cwd: folder.path(), encoding: "utf8" } as const;
  const { status, stdout, stderr } = spawnSync(process.execPath, command, options);
  return { status, stdout, stderr };
}

const failure = (status: number, line: string) => ({ status, stdout: "", stderr: `${line}\n` });

describe.each(names)("the command %s", (name) => {
  it("explains itself for --help, and writes nothing", () => {
    const stdout = expect.stringMatching(/^Usage: /);
    expect(run(name, "--help")).toEqual({ status: 0, stdout, stderr: "" });
    expect(folder.list()).toEqual([]);
  });

  it("refuses an argument too many", () => {
    const stderr = expect.stringMatching(/^\w+: unexpected argument \d \(see --help\)\n$/);
    expect(run(name, "1", "2", "3")).toEqual({ status: 2, stdout: "", stderr });
    expect(folder.list()).toEqual([]);
  });
});

describe("a command line", () => {
  it.each([
    [["--fast"], "unknown option --fast"],
    [["x.png", "-o"], "unknown option -o"],
    [["--constructor"], "unknown option --constructor"],
    [["-"], "- is not taken for stdin or stdout: name a file"],
    [[""], "a path is empty"],
    [["a", "b\n\x1b"], "unexpected argument b\\x0a\\x1b"],
  ])("of %j is refused in one line", (args, message) => {
    expect(run("png", ...args)).toEqual(failure(2, `png: ${message} (see --help)`));
    expect(folder.list()).toEqual([]);
  });

  it("gives no value to an option that takes none", () => {
    const line = "bgzf: --force takes no value (see --help)";
    expect(run("bgzf", "--force=no", "x")).toEqual(failure(2, line));
  });

  it("asks for help with -h, wherever that stands", () => {
    expect(run("png", "x.png", "-h").stdout).toMatch(/^Usage: /);
    expect(folder.list()).toEqual([]);
  });

  it("names a file that looks like an option after --", () => {
    expect(run("wasm", "--", "--help").stdout).toBe("Wrote --help\n");
    expect(folder.list()).toEqual(["--help"]);
  });

  it.each(["0x10", "1e3", " ", "Infinity"])("does not take %j for a number", (rows) => {
    const line = `xlsx: ROWS cannot be ${rows} (see --help)`;
    expect(run("xlsx", "new/x", rows)).toEqual(failure(2, line));
    expect(folder.list()).toEqual([]);
  });
});

describe("an example that makes a file", () => {
  it("replaces the one that is named", () => {
    folder.put("x", "earlier");
    expect(run("wasm", "x")).toEqual({ status: 0, stdout: "Wrote x\n", stderr: "" });
    expect(folder.text("x").slice(0, 4)).toBe("\0asm");
  });

  it("runs twice without arguments", () => {
    expect([run("wasm").status, run("wasm").status]).toEqual([0, 0]);
  });

  itOnLinux("says in one line why it cannot write", () => {
    fs.mkdirSync(folder.path("x"));
    const line = "wasm: cannot write x: illegal operation on a directory";
    expect(run("wasm", "x")).toEqual(failure(1, line));
  });

  itOnLinux("adds no text to a file that goes to stdout", () => {
    const script = '"$@" /dev/stdout | cat';
    const command = [process.execPath, ...exampleArguments("png", tsx)];
    const { stdout } = spawnSync("sh", ["-c", script, "sh", ...command]);
    expect(PNG.sync.read(stdout).width).toBeGreaterThan(0);
    expect(stdout.toString("hex", stdout.length - 8)).toBe("49454e44ae426082"); // IEND and its CRC
  });
});

describe("a command whose reader is gone", () => {
  it("does not crash over its messages", async () => {
    const command = exampleArguments("inspect", tsx);
    const child = spawn(process.execPath, command, { cwd: folder.path() });
    child.stdout.destroy();
    expect(await Promise.all([once(child, "close"), text(child.stderr)])).toEqual([[0, null], ""]);
  });

  itOnLinux("dies of a repeated Ctrl-C if it is stuck on a pipe", async () => {
    spawnSync("mkfifo", [folder.path("pipe")]);
    const child = spawn(process.execPath, [...exampleArguments("wav"), folder.path("pipe"), "60"]);
    await folder.open("pipe", "r"); // This waits for the writer, and reads nothing.
    const timer = setInterval(() => child.kill("SIGINT"), 500);
    const [status, signal] = await once(child, "close").finally(() => clearInterval(timer));
    expect([130, "SIGINT"]).toContain(status ?? signal);
  });
});

describe("the HTTP command", () => {
  it("says in one line that its port is taken", async () => {
    const server = createServer().listen(0, "127.0.0.1");
    await once(server, "listening");
    const { port } = server.address() as AddressInfo;
    const outcome = run("http", `${port}`);
    server.close();
    const line = `http: listen EADDRINUSE: address already in use 127.0.0.1:${port}`;
    expect(outcome).toEqual(failure(1, line));
  });

  it("stops serving when it cannot save its download", () => {
    folder.put("out", "a file");
    const stderr = expect.stringMatching(/^http: .*mkdir 'out'\n$/);
    expect(run("http")).toMatchObject({ status: 1, stderr });
  });

  itOnLinux("serves until Ctrl-C", async () => {
    const child = spawn(process.execPath, [...exampleArguments("http"), "0"]);
    const ending = Promise.all([once(child, "close"), text(child.stderr)]);
    await once(child.stdout, "data");
    child.kill("SIGINT");
    expect(await ending).toEqual([[0, null], ""]);
  });
});
