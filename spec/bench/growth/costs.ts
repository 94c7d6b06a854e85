// Patterns whose cost must grow no faster than their count.
import { crc32, type Integer, Label, type Section, type Slot, u32, u64, uleb128 } from "backpatch";
import { writeBytes, writeFile, type Writer } from "backpatch";
import { MIB } from "../workload";
import { type GrowthPattern, times, toNowhere, toStream } from "./pattern";

const inMemory = (n: number, build: (w: Writer, n: number) => unknown): GrowthPattern => ({
  n,
  run: (count) => writeBytes("le", (w) => build(w, count)),
});

type Order = (turn: number, n: number) => number;
const inOrder: Order = (turn) => turn;
/** The factor is prime, so each index comes once. */
const scattered: Order = (turn, n) => (turn * 1_000_003) % n;

async function fillTable(w: Writer, n: number, order: Order, home: Writer | Section = w) {
  const table = home.writeDeferredTable(u64, n);
  for (let turn = 0; turn < n; turn++) {
    w.resolve(table.at(order(turn, n)), turn);
    if (turn % 4096 === 0) await w.drain();
  }
}

function fillSpilledTable(n: number) {
  const build = async (w: Writer) => {
    const section = w.section();
    await fillTable(w, n, scattered, section);
    w.append(section);
  };
  return toNowhere(build, { maxBuffered: MIB });
}

/** Appends each of `n` sections into the next, and the last to `w`. */
function chain(w: Writer, n: number, make: (i: number) => Section): void {
  let inner = w.section();
  for (let i = 0; i < n; i++) inner = make(i).append(inner);
  w.append(inner);
}

function resolveAll(w: Writer, slots: Slot<Integer>[]): void {
  slots.forEach((slot, i) => w.resolve(slot, i));
}

/** Writes a slot to `home`, and notes it in `open`. */
function leaveOpen<W extends Writer | Section>(home: W, open: Slot<Integer>[]): W {
  open.push(home.writeDeferred(u32));
  return home;
}

/** Builds in memory, and resolves at the end the slots that `build` has left open. */
const withOpenSlots = (n: number, build: (w: Writer, n: number, open: Slot<Integer>[]) => void) =>
  inMemory(n, (w, count) => {
    const open: Slot<Integer>[] = [];
    build(w, count, open);
    resolveAll(w, open);
  });

export const costs: Record<string, GrowthPattern> = {
  "prefixed-records": inMemory(200_000, (w, n) => {
    for (let i = 0; i < n; i++) w.prefixed(uleb128, () => w.u32(i).string("record"));
  }),
  "prefixes-over-open-slots": withOpenSlots(5000, (w, n, open) => {
    w.prefixed(uleb128, () => {
      for (let i = 0; i < n; i++) {
        w.prefixed(uleb128, () => w.prefixed(uleb128, () => leaveOpen(w, open).fill(0, 130)));
      }
    });
  }),
  // The depth is the count, so the call stack bounds it.
  "deep-prefixes-over-open-slots": withOpenSlots(60, (w, n, open) => {
    const nest = (depth: number): void => {
      for (let i = 0; i < 20; i++) leaveOpen(w, open);
      if (depth < n) w.prefixed(uleb128, () => nest(depth + 1));
    };
    nest(0);
  }),
  "forward-labels": inMemory(100_000, (w, n) => {
    for (let i = 0; i < n; i++) {
      const end = new Label();
      w.u32(end).u32(i).mark(end);
    }
  }),

  "checksum-per-record": inMemory(10_000, (w, n) => {
    for (let i = 0; i < n; i++) {
      const [count, next] = [w.deferred(u32), new Label()];
      w.checksum(w.writeDeferred(u32), crc32, () => {
        w.writePlaceholder(count);
        w.u32(next);
      });
      w.mark(next).resolve(count, i);
    }
  }),
  "checksum-per-entry": inMemory(100_000, (w, n) => {
    const table = w.writeDeferredTable(u32, n);
    for (let i = 0; i < n; i++) w.checksum(table.at(i), crc32, () => w.u32(i));
  }),
  "checksums-to-labels": inMemory(50_000, (w, n) => {
    for (let i = 0; i < n; i++) {
      const end = new Label();
      w.checksum(w.writeDeferred(u32), crc32, end).u32(i).mark(end);
    }
  }),
  "ignored-slots": inMemory(30_000, (w, n) => {
    const ignore = times(n, () => w.deferred(u32));
    const body = () => ignore.forEach((slot) => w.writePlaceholder(slot));
    w.checksum(w.writeDeferred(u32), crc32, body, { ignore });
    resolveAll(w, ignore);
  }),
  "ignored-table-entries": inMemory(4000, (w, n) => {
    const crc = w.writeDeferred(u32);
    let ignore: Slot<Integer>[] = [];
    const range = w.subregion(() => {
      const table = w.writeDeferredTable(u32, n);
      ignore = times(n, (i) => table.at(i));
    });
    w.checksum(crc, crc32, range, { ignore });
    resolveAll(w, ignore);
  }),
  "slot-ignored-in-sections": inMemory(15_000, (w, n) => {
    const slot = w.deferred(u32);
    for (let i = 0; i < n; i++) {
      const section = w.section();
      const body = () => section.writePlaceholder(slot);
      section.checksum(section.writeDeferred(u32), crc32, body, { ignore: [slot] });
      w.append(section);
    }
    w.resolve(slot, n);
  }),
  "resolved-slot-ignored-in-sections": inMemory(15_000, (w, n) => {
    const ignored = w.deferred(u32);
    const parts = times(n, () => {
      const [section, late] = [w.section(), w.deferred(u32)];
      const body = () => [ignored, late].forEach((slot) => section.writePlaceholder(slot));
      section.checksum(section.writeDeferred(u32), crc32, body, { ignore: [ignored] });
      return { section, late };
    });
    w.resolve(ignored, n);
    for (const { section, late } of parts) w.append(section).resolve(late, n);
  }),

  "ordered-table-stream": { n: 500_000, run: (n) => toStream((w) => fillTable(w, n, inOrder)) },
  "scattered-table-stream": { n: 500_000, run: (n) => toStream((w) => fillTable(w, n, scattered)) },
  "scattered-table-file": {
    n: 1_000_000,
    cost: "bytes written",
    run: (n, path) => writeFile(path, "le", (w) => fillTable(w, n, scattered)),
  },
  "scattered-table-spilled": { n: 300_000, run: fillSpilledTable },

  "sections-in-turn": inMemory(50_000, (w, n) => {
    for (let i = 0; i < n; i++) w.append(w.pointer(u32).u32(i));
  }),
  "rooms-with-open-slots": withOpenSlots(5000, (w, n, open) => {
    for (const room of times(n, () => w.writeDeferredSection(8))) {
      w.resolve(room, leaveOpen(leaveOpen(w.section(), open), open));
    }
  }),
  "section-chain": inMemory(5000, (w, n) => chain(w, n, (i) => w.section().u32(i))),
  "section-chain-slots": withOpenSlots(10_000, (w, n, open) =>
    chain(w, n, () => leaveOpen(w.section(), open)),
  ),
  "section-chain-labels": inMemory(10_000, (w, n) => {
    const labels = times(n, () => new Label());
    chain(w, n, (i) => w.section().u32(labels[i]));
    for (const label of labels) w.mark(label);
  }),
  "section-chain-names": withOpenSlots(2000, (w, n, open) =>
    chain(w, n, (i) => leaveOpen(w.section(`level ${i}`), open)),
  ),
};
