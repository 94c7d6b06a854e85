// A WebAssembly module. Shows sizes in the shortest LEB128, nested in one another.
import { uleb128, type Writer } from "backpatch";

const SECTION = {
  custom: 0,
  type: 1,
  import: 2,
  function: 3,
  memory: 5,
  export: 7,
  code: 10,
  data: 11,
};
const KIND = { func: 0, memory: 2 };
const I32 = 0x7f;
const END = 0x0b;

/** Where the message lies in the module's memory. */
const MESSAGE_ADDRESS = 1024;
const PAGE_SIZE = 65_536;

/** Indices of functions, and of their types. Imported functions come first. */
const FUNC = { print: 0, greet: 1, gcd: 2 };

/**
 * Writes a module that exports `gcd(a, b)`, its `memory`, and `greet()`, which passes `message` to
 * the imported `env.print(address, byteLength)`.
 */
export function writeWasm(w: Writer<"le">, message = "Hello from WebAssembly!"): void {
  const text = new TextEncoder().encode(message);

  w.ascii("\0asm"); // magic
  w.u32(1); // version

  section(w, "type", () =>
    vector(w, [
      () => functionType(w, [I32, I32], []), // print
      () => functionType(w, [], []), // greet
      () => functionType(w, [I32, I32], [I32]), // gcd
    ]),
  );
  section(w, "import", () => {
    w.uleb128(1); // count
    name(w, "env"); // module
    name(w, "print"); // name
    w.u8(KIND.func).uleb128(FUNC.print); // importdesc
  });
  section(w, "function", () => vector(w, [() => w.uleb128(FUNC.greet), () => w.uleb128(FUNC.gcd)]));
  section(w, "memory", () => {
    w.uleb128(1); // count
    w.u8(0); // limits: no maximum
    w.uleb128(Math.ceil((MESSAGE_ADDRESS + text.length) / PAGE_SIZE)); // min
  });
  section(w, "export", () =>
    vector(w, [
      () => name(w, "memory").u8(KIND.memory).uleb128(0),
      () => name(w, "greet").u8(KIND.func).uleb128(FUNC.greet),
      () => name(w, "gcd").u8(KIND.func).uleb128(FUNC.gcd),
    ]),
  );
  section(w, "code", () => vector(w, [() => greet(w, text.length), () => gcd(w)]));
  section(w, "data", () => {
    w.uleb128(1); // count
    w.uleb128(0); // mode: active, in memory 0
    w.u8(0x41).sleb128(MESSAGE_ADDRESS).u8(END); // offset: i32.const
    w.prefixed(uleb128, () => w.bytes(text)); // init
  });
  // Names for stack traces lie three sizes deep: the section's, the subsection's and their own.
  section(w, "custom", () => {
    name(w, "name");
    w.u8(1); // subsection: function names
    w.prefixed(uleb128, () => {
      const names = Object.entries(FUNC);
      w.uleb128(names.length); // count
      for (const [id, index] of names) name(w.uleb128(index), id); // idx, name
    });
  });
}

function greet(w: Writer<"le">, byteLength: number): void {
  w.prefixed(uleb128, () => {
    w.uleb128(0); // locals: none
    w.u8(0x41).sleb128(MESSAGE_ADDRESS); // i32.const
    w.u8(0x41).sleb128(byteLength); // i32.const
    w.u8(0x10).uleb128(FUNC.print); // call
    w.u8(END);
  });
}

function gcd(w: Writer<"le">): void {
  const [a, b] = [0, 1];
  w.prefixed(uleb128, () => {
    w.uleb128(0); // locals: none
    w.u8(0x20).uleb128(b); // local.get
    w.u8(0x04).u8(I32); // if (result i32)
    w.u8(0x20).uleb128(b); //   local.get
    w.u8(0x20).uleb128(a); //   local.get
    w.u8(0x20).uleb128(b); //   local.get
    w.u8(0x70); //   i32.rem_u
    w.u8(0x10).uleb128(FUNC.gcd); //   call
    w.u8(0x05); // else
    w.u8(0x20).uleb128(a); //   local.get
    w.u8(END); // of the if
    w.u8(END); // of the function
  });
}

function section(w: Writer<"le">, id: keyof typeof SECTION, writeContents: () => void): void {
  w.subregion(id, () => w.u8(SECTION[id]).prefixed(uleb128, writeContents));
}

function vector(w: Writer<"le">, elements: (() => void)[]): void {
  w.uleb128(elements.length);
  for (const writeElement of elements) writeElement();
}

function name(w: Writer<"le">, text: string): Writer<"le"> {
  w.prefixed(uleb128, () => w.string(text));
  return w;
}

function functionType(w: Writer<"le">, parameters: number[], results: number[]): void {
  w.u8(0x60); // func
  w.uleb128(parameters.length).bytes(parameters);
  w.uleb128(results.length).bytes(results);
}
