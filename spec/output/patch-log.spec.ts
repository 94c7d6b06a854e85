import { writeFile, writeTo, type Writer, type WriterOptions } from "backpatch";
import { folderForEachTest } from "../support/folder";
import { fingerprint, MIB } from "../support/large-bytes";
import { watchTempFiles } from "../support/temp-files";

const folder = folderForEachTest();

// The patches come to more than the 7 MiB that a log keeps in memory, and cover half of the bytes.
const [COUNT, WIDTH] = [40_000, 256];
const STRIDE = 2 * WIDTH + 1;
const filled = {
  byteLength: WIDTH,
  size: () => WIDTH,
  encode: (view: DataView, offset: number, byte: number) =>
    void new Uint8Array(view.buffer, view.byteOffset + offset, WIDTH).fill(byte),
};
const between = Buffer.alloc(STRIDE - WIDTH, 0xff);

const expected = Buffer.alloc(COUNT * STRIDE, 0xff);
for (let i = 0; i < COUNT; i++) expected.fill(i % 251, i * STRIDE, i * STRIDE + WIDTH);

/** Some slots get another value first, which must not come back from the older part of the log. */
function scatter(w: Writer): void {
  const slots = Array.from({ length: COUNT }, () => {
    const slot = w.writeDeferred(filled);
    w.bytes(between);
    return slot;
  });
  for (let i = 0; i < COUNT; i += 10) w.update(slots[i], 0xfe);
  for (let n = 0; n < COUNT; n++) {
    const i = (n * 7919) % COUNT;
    w.resolve(slots[i], i % 251);
  }
}

async function toFile(build: (w: Writer) => unknown, options: WriterOptions) {
  await writeFile(folder.path("out"), "be", build, options);
  return folder.read("out");
}

async function toPipe(options: WriterOptions) {
  const chunks: Uint8Array[] = [];
  await writeTo({ write: (bytes) => chunks.push(bytes) }, "be", scatter, options);
  return Buffer.concat(chunks);
}

function inSection(w: Writer): void {
  const section = w.section();
  scatter(section);
  w.append(section);
}

describe("10 MB of scattered patches", () => {
  it.each<[string, () => Promise<Uint8Array>]>([
    ["to a file", () => toFile(scatter, {})],
    ["to held-back bytes", () => toPipe({ maxBuffered: MIB })],
    ["to a section on disk", () => toFile(inSection, { maxBuffered: MIB })],
  ])("%s wait in the temporary file, and the latest wins", async (_, write) => {
    const calls = new Set<string>();
    let bytes!: Uint8Array;
    const misuse = await watchTempFiles(
      (name) => calls.add(name),
      async () => (bytes = await write()),
    );
    expect(fingerprint(bytes)).toBe(fingerprint(expected));
    expect([...calls]).toEqual(["open", "write", "read", "close"]);
    expect(misuse).toEqual([]);
  });

  function failing(call: string) {
    const error = new Error(`${call} has failed`);
    return {
      error,
      onCall: (name: string) => {
        if (name === call) throw error;
      },
    };
  }

  it("need no temporary file", async () => {
    await watchTempFiles(failing("open").onCall, async () => {
      expect(fingerprint(await toFile(scatter, {}))).toBe(fingerprint(expected));
    });
  });

  it.each(["write", "read"])("fail the output if the temporary file's %s does", async (call) => {
    const { error, onCall } = failing(call);
    const misuse = await watchTempFiles(onCall, () =>
      expect(toFile(scatter, {})).rejects.toBe(error),
    );
    expect(misuse).toEqual([]);
    expect(folder.list()).toEqual([]);
  });
});
