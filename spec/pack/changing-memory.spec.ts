import { array, counted, fixedBytes, string, struct, tuple, u8, uleb128, via } from "backpatch";
import { type Pack, sized, writeBytes, type Writer } from "backpatch";
import { wrong } from "../support/behaviour";
import { hex, thrownBy, writerError } from "../support/expect";

type Lose = <T>(view: (buffer: ArrayBuffer) => T) => T;
type Resizable = ArrayBuffer & { resize(byteLength: number): void };

const resizable = () => Reflect.construct(ArrayBuffer, [16, { maxByteLength: 16 }]) as Resizable;

const losses: Record<string, Lose> = {
  transferred(view) {
    const buffer = new ArrayBuffer(16);
    const result = view(buffer);
    structuredClone(buffer, { transfer: [buffer] });
    return result;
  },
  grown(view) {
    const memory = new WebAssembly.Memory({ initial: 1 });
    const result = view(memory.buffer);
    memory.grow(1);
    return result;
  },
  shrunk(view) {
    const buffer = resizable();
    const result = view(buffer);
    buffer.resize(4);
    return result;
  },
};

/** `act` is refused each time, whether or not its pack is compiled yet, and writes nothing. */
function expectRefusal(message: string, act: (w: Writer) => unknown) {
  const bytes = writeBytes("be", (w) => {
    w.u8(1);
    for (let i = 0; i < 3; i++) {
      expect(thrownBy(() => act(w))).toEqual(writerError("ERR_VALUE", message, { position: 1 }));
    }
    w.u8(2);
  });
  expect(hex(bytes)).toBe("0102");
}

describe.each(Object.entries(losses))("a view of memory that has been %s", (how, lose) => {
  const bytes = lose((buffer) => new Uint8Array(buffer, 0, 8));

  it("is refused as bytes", () => {
    const views = [
      bytes,
      lose((buffer) => Buffer.from(buffer, 0, 8)),
      lose((buffer) => new Int8Array(buffer, 0, 8)),
      lose((buffer) => new DataView(buffer, 0, 8)),
      ...(how === "shrunk" ? [] : [lose((buffer) => buffer)]),
    ];
    for (const view of views) expectRefusal("is detached", (w) => w.bytes(view));
  });

  it("is refused as a typed array", () => {
    const words = lose((buffer) => new Uint32Array(buffer, 0, 2));
    expectRefusal("a Uint32Array is detached", (w) => w.le.typedArray(words));
    expectRefusal("a Uint32Array is detached", (w) => w.be.typedArray(words));
  });

  it.each<Pack<never>>([
    fixedBytes(0),
    fixedBytes(8),
    array(u8),
    array(u8, 0),
    tuple(),
    counted(u8, u8),
  ])("is refused by $name", (pack) =>
    expectRefusal("is detached", (w) => w.write(pack, wrong(bytes))),
  );
});

it("takes what is simply empty, or has followed its buffer", () => {
  const buffer = resizable();
  const tracking = new Uint8Array(buffer);
  buffer.resize(0);
  const list = counted(u8, u8);
  const bytes = writeBytes("be", (w) => {
    for (const empty of [new Uint8Array(0), Buffer.alloc(0), tracking]) {
      w.bytes(empty).typedArray(empty).write(list, empty);
    }
    w.bytes(buffer).bytes(new DataView(buffer)).bytes([]);
  });
  expect(hex(bytes)).toBe("000000");
});

describe("an array that changes its length while it is written", () => {
  const changes = {
    grows: (list: unknown[]) => list.push(1),
    shrinks: (list: unknown[]) => list.pop(),
  };

  describe.each(Object.entries(changes))("and %s", (_, change) => {
    function changing(): number[] {
      const list = [1, 2, 3];
      let isDone = false;
      return Object.defineProperty(list, 0, {
        get() {
          if (!isDone) change(list);
          isDone = true;
          return 1;
        },
      });
    }

    it.each<Pack<never>>([
      array(u8),
      array(u8, 3),
      array(uleb128),
      counted(u8, u8),
      sized(u8, array(u8)),
      fixedBytes(3),
    ])("is refused by $name", (pack) =>
      expectRefusal("length changed from 3", (w) => w.write(pack, wrong(changing()))),
    );

    it("is refused as bytes", () =>
      expectRefusal("length changed from 3", (w) => w.bytes(changing())));
  });

  it("is refused if its memory grows meanwhile", () => {
    const memory = new WebAssembly.Memory({ initial: 1 });
    const pack = array(via(u8, (n: number) => (memory.grow(1), n)));
    expectRefusal("length changed from 4 to 0", (w) =>
      w.write(pack, new Uint8Array(memory.buffer, 0, 4)),
    );
  });
});

it("refuses a value that has grown since it was measured", () => {
  expectRefusal("sized a value at 1 bytes, and then stored 5000", (w) => {
    let reads = 0;
    w.write(struct({ name: string() }), {
      get name() {
        return reads++ === 0 ? "a" : "a".repeat(5000);
      },
    });
  });
});

it.each<Pack<never>>([u8, uleb128])(
  "fails the output if a compiled $name's convert calls it",
  (inner) => {
    for (const throws of [false, true]) {
      const write = () =>
        writeBytes("be", (w) => {
          const pack = via(inner, (n: number) => {
            if (n === 3) w.u8(9);
            if (n === 3 && throws) throw new Error("theirs");
            return wrong(n);
          });
          for (const n of [1, 2]) w.write(pack, n);
          thrownBy(() => w.write(pack, 3));
        });
      expect(thrownBy(write)).toEqual(writerError("ERR_STATE", "called from its own pack"));
    }
  },
);
