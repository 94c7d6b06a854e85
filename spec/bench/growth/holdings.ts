// Patterns whose memory must stay under a ceiling.
import { Label, u32, type Writer } from "backpatch";
import { MIB } from "../workload";
import { type MemoryPattern, toNowhere, toStream } from "./pattern";

const BODY = new Uint8Array(2 * MIB);

/** What a user may keep from an output. */
const keepsakes: Record<string, (w: Writer) => unknown> = {
  range: (w) => w.subregion(() => w.u32(1)),
  slot(w) {
    const slot = w.writeDeferred(u32);
    w.resolve(slot, 1);
    return slot;
  },
  label(w) {
    const label = new Label();
    w.u32(label).mark(label);
    return label;
  },
  table(w) {
    const table = w.writeDeferredTable(u32, 1);
    w.resolve(table.at(0), 1);
    return table;
  },
  section(w) {
    const section = w.section().bytes(BODY);
    w.append(section);
    return section;
  },
  writer: (w) => w,
  error(w) {
    try {
      return w.u8(256);
    } catch (error) {
      return error;
    }
  },
};

/** What an output that is aborted may also leave open. */
const unfinished: typeof keepsakes = {
  "open-slot": (w) => w.writeDeferred(u32),
  "open-label"(w) {
    const label = new Label();
    w.u32(label);
    return label;
  },
  "open-table": (w) => w.writeDeferredTable(u32, 1000),
  "slot-beside-open-section"(w) {
    w.section().bytes(BODY);
    return w.writeDeferred(u32);
  },
};

const CANCELLED = new Error("cancelled");

/** An output that has ended needs no pages. The ceiling leaves 100 KiB for each. */
function keptAfter(ending: "finish" | "abort", make: (w: Writer) => unknown): MemoryPattern {
  return {
    n: 50,
    ceilingMiB: 5,
    async run(n, weigh) {
      const kept: unknown[] = [];
      for (let i = 0; i < n; i++) {
        await toStream((w) => {
          kept.push(make(w));
          w.bytes(BODY).u32(i);
          if (ending === "abort") throw CANCELLED;
        }).catch((error) => error === CANCELLED || Promise.reject(error));
      }
      await weigh(kept);
    },
  };
}

const eachKeptAfter = (ending: "finish" | "abort", makers: typeof keepsakes) =>
  Object.fromEntries(
    Object.entries(makers).map(([name, make]) => [
      `${name}-after-${ending}`,
      keptAfter(ending, make),
    ]),
  );

export const holdings: Record<string, MemoryPattern> = {
  // Sections keep 64 MiB, and about 300 bytes each. The rest is for the output's own pages.
  "small-sections-left-open": {
    n: 6000,
    ceilingMiB: 76,
    run: (n, weigh) =>
      toNowhere(async (w) => {
        const open = [];
        for (let i = 0; i < n; i++) {
          open.push(w.section().u32(i));
          for (let k = 0; k < 64; k++) w.append(w.section().fill(1, 500));
        }
        await weigh(open);
        for (const section of open) w.append(section);
      }),
  },
  ...eachKeptAfter("finish", keepsakes),
  "range-of-section-after-finish": keptAfter("finish", (w) =>
    w.subregion(() => w.append(w.section().fill(1, 10 * MIB))),
  ),
  ...eachKeptAfter("abort", { ...keepsakes, ...unfinished }),
  "error-of-failed-finish": {
    n: 50,
    ceilingMiB: 5,
    async run(n, weigh) {
      const errors: unknown[] = [];
      for (let i = 0; i < n; i++) {
        await toStream((w) => w.u32(new Label()).bytes(BODY)).catch((error) => errors.push(error));
      }
      await weigh(errors);
    },
  },
};
