import { runInNewContext } from "node:vm";
import * as node from "backpatch";
import type * as Web from "backpatch/web";
import { bundle } from "../support/bundle";
import { hex, thrownBy, writerError } from "../support/expect";

const WORDS = "‹end: not known yet›";
const refusal = writerError(
  "ERR_VALUE",
  "the text holds a label that is not known yet: use delay or digits",
);

type Call = (
  lib: typeof Web,
  w: Web.Writer<Web.Endian>,
  text: string,
  encoding: Web.Encoding,
) => unknown;

const calls = Object.entries<Call>({
  "w.string": (_, w, text, encoding) => w.string(text, encoding === "utf8" ? undefined : encoding),
  "w.cstring": (_, w, text, encoding) =>
    w.cstring(text, encoding === "utf8" ? undefined : encoding),
  "w.ascii": (_, w, text) => w.ascii(text),
  string: (lib, w, text, encoding) => w.write(lib.string(encoding), text),
  cstring: (lib, w, text, encoding) => w.write(lib.cstring(encoding), text),
  fixedString: (lib, w, text, encoding) => w.write(lib.fixedString(1000, { encoding }), text),
  "a slot": (lib, w, text, encoding) =>
    w.resolve(w.writeDeferred(lib.fixedString(1000, { encoding })), text),
  "a compiled struct"(lib, w, text, encoding) {
    const pack = lib.struct({ name: lib.sized(lib.u16, lib.string(encoding)) });
    for (const name of ["a", "b", text]) w.write(pack, { name });
  },
  "a pack's encode": (lib, _, text, encoding) =>
    lib.string(encoding).encode(new DataView(new ArrayBuffer(1000)), 0, text, true),
});

describe.each(["Node", "a browser"])("the text of an unknown label, in %s", (host) => {
  let lib = node as unknown as typeof Web;

  beforeAll(async () => {
    if (host !== "Node")
      lib = runInNewContext(`${await bundle("web.ts")}; backpatch`, { TextEncoder });
  });

  describe.each([0, 60, 400])("after %i other characters", (count) => {
    const before = "x".repeat(count);

    describe.each(["utf8", "ascii", "latin1", "utf16"] as const)("in %s", (encoding) => {
      it.each(calls)("is refused by %s", (_, call) => {
        const errors = (["le", "be"] as const).map((endian) =>
          thrownBy(() =>
            lib.writeBytes(endian, (w) => call(lib, w, `${before}${WORDS}\ufdd0 0 R`, encoding)),
          ),
        );
        expect(errors).toEqual([refusal, refusal]);
      });
    });

    it.each([WORDS, "\ufdd0", "\ufdd0›", "› \ufdd0"])("is not mistaken for %j", (end) => {
      const text = before + end;
      const bytes = lib.writeBytes("le", (w) => w.string(text).string(text, "utf16"));
      expect(hex(bytes)).toBe(hex(Buffer.from(text)) + hex(Buffer.from(text, "utf16le")));
    });
  });

  it("is refused by measure", () => {
    expect(thrownBy(() => lib.measure("le", (w) => w.string("›\ufdd0")))).toEqual(refusal);
  });

  it.each(["ascii", "latin1"] as const)(
    "also has the character named that %s lacks",
    (encoding) => {
      const write = () => lib.writeBytes("le", (w) => w.string(`${WORDS}\ufdd0`, encoding));
      expect(thrownBy(write)).toEqual(writerError("ERR_VALUE", "U+2039, at index 0"));
    },
  );
});
