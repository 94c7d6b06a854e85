// An app that uses most of the library. It prints one line of JSON: the outcome of each case.
/* eslint-disable @typescript-eslint/no-require-imports */
const { adler32, counted, crc32, digits, Label, measure, Section, sized } = require("backpatch");
const { string, struct, u8, u16, u32, u64, uleb128, writeBytes, writeTo } = require("backpatch");
const { BufferSink, Writer, WriterError } = require("backpatch");

const hex = (bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
const write = async (build) => hex(await writeBytes("be", build));
const later = () => new Promise((resolve) => setTimeout(resolve, 0));

const cases = {
  numbers: () => write((w) => w.u16(1).f32(1).u64(BigInt(258)).uleb128(300)),
  digits: () => write((w) => w.write(digits(20), BigInt("18446744073709551616"))),
  text: () => write((w) => w.cstring("é€😀").string("é", "utf16").bytes(new Uint8Array(0))),
  longText: async () => (await write((w) => w.string("é".repeat(300)))) === "c3a9".repeat(300),
  loneSurrogate: () => write((w) => w.string("a\udc00")),
  typedArray: () =>
    write((w) => w.typedArray(new Uint16Array(100).fill(1))).then((all) => all.slice(-8)),
  packs: () =>
    write((w) => {
      const entry = struct({ id: u8, name: sized(uleb128, string()) });
      // A pack is compiled for its second value.
      for (const pack of [counted(u8, entry), counted(u16, entry)]) {
        w.write(pack, []);
        w.write(pack, [{ id: 7, name: "a" }]);
      }
    }),
  bits: () => write((w) => w.bits((bits) => bits.u(3, 5).u(5, 1))),
  labels: () =>
    write((w) => {
      const end = new Label("end");
      w.u8(end).write(u64, end.plus(1));
      w.mark(end);
    }),
  checksums: () =>
    write((w) => {
      w.checksum(w.writeDeferred(u32), crc32, () => w.ascii("123456789"));
      w.checksum(w.writeDeferred(u32), adler32, () => w.ascii("Wikipedia"));
    }),
  sections: () => write((w) => w.append(new Section("be").u8(1)).length),
  measure: () => measure("be", (w) => w.prefixed(uleb128, () => w.fill(1, 200))),
  awaitedRegion: () =>
    write(async (w) => {
      await w.prefixed(u8, async () => (await later(), w.u16(1)));
      w.u8(2);
    }),
  unawaitedRegion: () => write((w) => void w.prefixed(u8, later)),
  source: () => write((w) => w.writeFrom([Uint8Array.of(1), Uint8Array.of(2)])),
  asyncSource: () =>
    write((w) =>
      w.writeFrom(
        (async function* () {
          yield Uint8Array.of(1);
        })(),
      ),
    ),
  transform: () =>
    write((w) =>
      w.through(
        async (bytes) => bytes.reverse(),
        (z) => z.u16(1),
      ),
    ),
  derive: () =>
    write(async (w) => {
      const range = w.subregion(() => w.u16(0x0102));
      const sum = await w.derive(range, async (reader) => {
        let total = 0;
        for await (const chunk of reader) total += chunk[0] + chunk[1];
        return total;
      });
      w.u8(sum);
    }),
  async slowSink() {
    let byteCount = 0;
    const sink = { write: (bytes) => ((byteCount += bytes.length), later()) };
    await writeTo(sink, "be", (w) =>
      w.prefixed(u32, async () => {
        for (let i = 0; i < 20; i++) await w.fill(i, 2 ** 20).drain();
      }),
    );
    return byteCount;
  },
  async dispose() {
    const w = new Writer(new BufferSink(), "be");
    // The key that Babel and esbuild compile `await using` to.
    await w[Symbol.asyncDispose ?? Symbol.for("Symbol.asyncDispose")]();
    w.u8(1);
  },
  unresolved: () => write((w) => w.writeDeferred(u8)),
};

async function main() {
  const outcomes = {};
  for (const name of Object.keys(cases)) {
    try {
      outcomes[name] = await cases[name]();
    } catch (error) {
      const isOurs = error instanceof WriterError && error instanceof Error;
      outcomes[name] = isOurs ? `${error.code} ${error.message}` : String(error.stack);
    }
  }
  print(JSON.stringify(outcomes));
}
main();
