// A WebAssembly module. Shows `sized` and `counted`, and sizes in the shortest LEB128, nested in
// one another.
import { counted, type Outcome, type Pack, type Range, sized, string, struct } from "backpatch";
import { tuple, u8, uleb128, type Writer } from "backpatch";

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
const FUNCTION_TYPE = 0x60;
const END = 0x0b;

/** Where the message lies in the module's memory. */
const MESSAGE_ADDRESS = 1024;
const PAGE_SIZE = 65_536;

/** Indices of functions, and of their types. Imported functions come first. */
const FUNC = { print: 0, greet: 1, gcd: 2 };

const vec = <T>(item: Pack<T>): Pack<ArrayLike<T>> => counted(uleb128, item);
const name = sized(uleb128, string());
const functionTypes = vec(struct({ form: u8, parameters: vec(u8), results: vec(u8) }));
const imports = vec(struct({ module: name, name, kind: u8, type: uleb128 }));
const exported = vec(struct({ name, kind: u8, index: uleb128 }));
const nameMap = vec(tuple(uleb128, name));

/**
 * Writes a module that exports `gcd(a, b)`, its `memory`, and `greet()`, which passes `message` to
 * the imported `env.print(address, byteLength)`.
 */
export function writeWasm(w: Writer<"le">, message = "Hello from WebAssembly!"): void {
  const text = new TextEncoder().encode(message);

  w.ascii("\0asm"); // magic
  w.u32(1); // version

  section(w, "type", () =>
    w.write(functionTypes, [
      { form: FUNCTION_TYPE, parameters: [I32, I32], results: [] }, // print
      { form: FUNCTION_TYPE, parameters: [], results: [] }, // greet
      { form: FUNCTION_TYPE, parameters: [I32, I32], results: [I32] }, // gcd
    ]),
  );
  section(w, "import", () =>
    w.write(imports, [{ module: "env", name: "print", kind: KIND.func, type: FUNC.print }]),
  );
  section(w, "function", () => w.write(vec(uleb128), [FUNC.greet, FUNC.gcd]));
  section(w, "memory", () => {
    w.uleb128(1); // count
    w.u8(0); // limits: no maximum
    w.uleb128(Math.ceil((MESSAGE_ADDRESS + text.length) / PAGE_SIZE)); // min
  });
  section(w, "export", () =>
    w.write(exported, [
      { name: "memory", kind: KIND.memory, index: 0 },
      { name: "greet", kind: KIND.func, index: FUNC.greet },
      { name: "gcd", kind: KIND.func, index: FUNC.gcd },
    ]),
  );
  section(w, "code", () => {
    w.uleb128(2); // count
    greet(w, text.length);
    gcd(w);
  });
  section(w, "data", () => {
    w.uleb128(1); // count
    w.uleb128(0); // mode: active, in memory 0
    w.u8(0x41).sleb128(MESSAGE_ADDRESS).u8(END); // offset: i32.const
    w.write(vec(u8), text); // init
  });
  // Names for stack traces lie three sizes deep: the section's, the subsection's and their own.
  section(w, "custom", () => {
    const names = Object.entries(FUNC).map(([id, index]) => [index, id] as const);
    w.write(name, "name");
    w.u8(1); // subsection: function names
    w.write(sized(uleb128, nameMap), names);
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

/** Gives a promise if `writeContents` does. */
export function section<R>(
  w: Writer<"le">,
  id: keyof typeof SECTION,
  writeContents: () => R,
): Outcome<R, Range> {
  return w.subregion(id, () => w.u8(SECTION[id]).prefixed(uleb128, writeContents)) as Outcome<
    R,
    Range
  >;
}
