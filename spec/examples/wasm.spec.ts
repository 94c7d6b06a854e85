import { writeBytes } from "backpatch";
import { writeWasm } from "../../examples/wasm/wasm";
import { bytesOf, hex } from "../support/expect";
import { itIsTheSameEverywhere, itRunsAsACommand } from "./example";

// TypeScript has these types only among the DOM's.
declare const WebAssembly: {
  instantiate(
    bytes: Uint8Array,
    imports: object,
  ): Promise<{ instance: { exports: object }; module: object }>;
  Module: { customSections(module: object, name: string): ArrayBuffer[] };
};

const encode = (message?: string) => writeBytes("le", (w) => writeWasm(w, message));

async function instantiate(bytes: Uint8Array) {
  const printed: string[] = [];
  const print = (address: number, byteLength: number) =>
    void printed.push(Buffer.from(exports.memory.buffer, address, byteLength).toString());
  const { instance, module } = await WebAssembly.instantiate(new Uint8Array(bytes), {
    env: { print },
  });
  const exports = instance.exports as {
    memory: { buffer: ArrayBuffer };
    greet: () => void;
    gcd: (a: number, b: number) => number;
  };
  return { ...exports, module, printed };
}

describe("the WebAssembly example", () => {
  it("computes greatest common divisors", async () => {
    const { gcd } = await instantiate(encode());
    expect([gcd(1071, 462), gcd(17, 5), gcd(9, 0)]).toEqual([21, 1, 9]);
  });

  // The section's size takes another byte slightly before the size inside it does.
  it.each([
    { length: 0, head: "0b 07 01 00 4180080b 00" },
    { length: 120, head: "0b 7f 01 00 4180080b 78" },
    { length: 121, head: "0b 8001 01 00 4180080b 79" },
    { length: 128, head: "0b 8801 01 00 4180080b 8001" },
    { length: 70_000, head: "0b f9a204 01 00 4180080b f0a204" },
  ])("has the shortest sizes around a message of $length bytes", async ({ length, head }) => {
    const message = "x".repeat(length);
    const bytes = encode(message);
    expect(hex(bytes)).toContain(bytesOf(head) + "78".repeat(length));
    const { greet, printed } = await instantiate(bytes);
    greet();
    expect(printed).toEqual([message]);
  });

  it("names its functions in a custom section", async () => {
    const { module } = await instantiate(encode());
    const [names] = WebAssembly.Module.customSections(module, "name");
    expect(Buffer.from(names).toString("latin1")).toBe(
      "\x01\x14\x03" + "\x00\x05print" + "\x01\x05greet" + "\x02\x03gcd",
    );
  });

  itIsTheSameEverywhere("le", (w) => writeWasm(w, "grüß ".repeat(40)));
  itRunsAsACommand("wasm", "out/hello.wasm", async (bytes) => {
    const { greet, printed } = await instantiate(bytes);
    greet();
    expect(printed).toEqual(["Hello from WebAssembly!"]);
  });
});
