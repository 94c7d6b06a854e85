import { writeFileSync } from "node:fs";
import { Writer as JsonJoy } from "@jsonjoy.com/buffers/lib/Writer";
import { writeBytes, writeFile } from "backpatch";
import type { Workload } from "../workload";

const STRINGS = 3_000_000;
const MESSAGES = 500_000;

const words = () =>
  Array.from({ length: 1000 }, (_, i) =>
    [i % 10 === 0 ? "größe_€" : "symbol", "x".repeat(i % 13), i].join("_"),
  );

/** Keeps some of the messages, so that they can be compared and cannot be optimised away. */
function sample(count: number, make: (i: number) => Uint8Array) {
  const kept = new Array<Uint8Array>(256);
  for (let i = 0; i < count; i++) kept[i & 255] = make(i);
  return Buffer.concat(kept);
}

export const small: Workload[] = [
  {
    key: "strings",
    title: "3 million short C strings, a tenth of them not ASCII",
    limits: { jsonjoy: 1 },
    contenders: {
      backpatch() {
        const texts = words();
        return (path) =>
          writeFile(path, "be", (w) => {
            for (let i = 0; i < STRINGS; i++) w.cstring(texts[i % 1000]);
          });
      },
      jsonjoy() {
        const texts = words();
        return (path) => {
          const w = new JsonJoy();
          for (let i = 0; i < STRINGS; i++) {
            const text = texts[i % 1000];
            w.ensureCapacity(4 * text.length + 1); // `utf8` leaves this to its caller for short text.
            w.utf8(text);
            w.u8(0);
          }
          writeFileSync(path, w.flush());
        };
      },
    },
  },
  {
    key: "tiny",
    title: "500,000 separate 48-byte outputs",
    offPage: true,
    limits: { jsonjoy: 1 },
    contenders: {
      backpatch: () => () =>
        sample(MESSAGES, (i) =>
          writeBytes("be", (w) => {
            for (let j = 0; j < 3; j++)
              w.u32(i)
                .u16(j)
                .u8(i & 0xff)
                .u8(7)
                .f64(i * 0.5);
          }),
        ),
      jsonjoy: () => () =>
        sample(MESSAGES, (i) => {
          const w = new JsonJoy(64);
          for (let j = 0; j < 3; j++) {
            w.u32(i);
            w.u16(j);
            w.u8(i & 0xff);
            w.u8(7);
            w.f64(i * 0.5);
          }
          return w.flush();
        }),
    },
  },
];
