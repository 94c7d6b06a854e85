import { getEventListeners } from "node:events";
import { type Framed, framed, u16, type Writer, writeFile } from "backpatch";
import { wrong } from "../support/behaviour";
import { writerError } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { nextTurn } from "../support/sinks";
import { inTurns } from "../support/sweep";
import { atEveryCall, outcomeOf } from "./injection";

const folder = folderForEachTest();

async function body(z: Writer<"be">) {
  await z.fill(0x11, 20).drain();
  z.prefixed(u16, () => z.fill(0x22, 20));
  await z.flush();
  z.u8(0x33);
}

const BODY = "11".repeat(20) + "0014" + "22".repeat(20) + "33";
const same = framed(5, async (piece) => piece, { concurrency: 2 });

const programs: Record<string, (w: Writer<"be">, frames: Framed) => unknown> = {
  "a body": (w, t) => w.through(t, body),
  "a body that never waits": (w, t) => w.through(t, (z) => z.bytes(Buffer.from(BODY, "hex"))),
  async "a body in a section"(w, t) {
    const section = w.section();
    await section.through(t, body);
    w.append(section);
  },
  "the inner of two": (w, t) => w.through(same, (z) => z.through(t, body)),
  "the outer of two": (w, t) => w.through(t, (z) => z.through(same, body)),
  "a body whose errors are ignored": (w, t) =>
    outcomeOf(() => w.through(t, (z) => outcomeOf(() => body(z)))),
};

type Timing = (index: number, act: () => Uint8Array) => Uint8Array | Promise<Uint8Array>;

/** Of any three calls in a row, a later one settles first. */
const outOfOrder: Timing = async (index, act) => {
  for (let i = index % 3; i < 3; i++) await nextTurn();
  return act();
};

let turn = 0;

describe.each<[string, number, Timing]>([
  ["at once", 1, (_, act) => act()],
  ["by a promise", 1, async (_, act) => act()],
  ["out of order", 3, outOfOrder],
  ["at once, behind pending calls", 3, (i, act) => (i % 3 === 0 ? outOfOrder(i, act) : act())],
])("an encode that answers %s", (_, concurrency, timing) => {
  describe.each(["throws", "gives no bytes"])("and %s at any call", (mishap) => {
    it.each(inTurns(Object.keys(programs), turn++))(
      "reports the first piece that failed: %s",
      async (name) => {
        const calls = await atEveryCall(
          async (fault) => {
            const errors: Error[] = [];
            function encode(piece: Uint8Array, { index }: { index: number }) {
              try {
                fault.pass("encode");
              } catch {
                errors.push(new Error(`piece ${index}`));
              }
              const error = errors.find(({ message }) => message === `piece ${index}`);
              return timing(index, () => {
                if (error && mishap === "throws") throw error;
                return error ? wrong(1000 + index) : piece;
              });
            }
            const { signal } = new AbortController();
            const frames = framed(8, encode, { concurrency });
            const build = (w: Writer<"be">) => programs[name](w, frames);
            const path = folder.put("out", "old");
            const outcome = await outcomeOf(() =>
              writeFile(path, "be", build, { pageSize: 16, signal }),
            );
            // Calls that are still pending get the time to reject, which must not go unhandled.
            for (let i = 0; i < 4; i++) await nextTurn();
            if (errors.length === 0)
              return expect([outcome, folder.hex("out")]).toEqual(["resolved", BODY]);
            const notBytes = writerError("ERR_VALUE", `got ${1000 + fault.firstIndex}`);
            expect(outcome).toEqual({ error: mishap === "throws" ? errors[0] : notBytes });
            expect(fault.calls.length).toBeLessThanOrEqual(fault.firstIndex + concurrency);
            expect([folder.list(), folder.text("out")]).toEqual([["out"], "old"]);
            expect(getEventListeners(signal, "abort")).toEqual([]);
          },
          ["once", "for good"],
        );
        expect(calls).toHaveLength(6);
      },
    );
  });
});
