/** Rooms and slots within rooms, filled in any order while a sink takes its time. */
import { BufferSink, Section, u32, Writer } from "backpatch";
import { sweepSize } from "../support/sweep";

const SEEDS = sweepSize({ whole: 300, sample: 60 });

const nextTurn = () => new Promise<void>((resolve) => setImmediate(resolve));

function generator(seed: number) {
  return (bound: number) => {
    seed = (Math.imul(seed, 1103515245) + 12345) >>> 0;
    return (seed >>> 8) % bound;
  };
}

async function writeRooms(seed: number, abilities: readonly ("seek" | "read")[]) {
  const below = generator(seed);
  const buffer = new BufferSink();
  function later<T>(act: () => T) {
    const kind = below(3);
    return kind === 0 ? act() : (kind === 1 ? Promise.resolve() : nextTurn()).then(act);
  }
  const sink = {
    write: (bytes: Uint8Array) => later(() => buffer.write(bytes)),
    ...(abilities.includes("seek") && { seek: (to: number) => later(() => buffer.seek(to)) }),
    ...(abilities.includes("read") && {
      read: (into: Uint8Array) => later(() => buffer.read(into)),
    }),
  };
  const w = new Writer(sink, "be", { pageSize: 16 + below(200) });
  const expected = Buffer.alloc(3000);
  const open: (() => void)[] = [];

  function fill(target: Writer | Section, at: number, end: number, depth: number) {
    while (at < end) {
      const [start, kind, byte] = [at, below(4), below(2) * below(256)];
      const size = kind === 1 && end - at >= 4 ? 4 : 1 + below(end - at);
      at += size;
      expected.fill(byte, start, at);
      if (kind === 0 && depth < 4) {
        const room = target.writeDeferredSection(size, { fill: byte });
        open.push(() => {
          const section = w.section();
          fill(section, start, start + (below(2) ? size : below(size + 1)), depth + 1);
          w.resolve(room, section);
        });
      } else if (kind === 1 && size === 4) {
        const [slot, value] = [target.writeDeferred(u32), below(1e7)];
        expected.writeUInt32BE(value, start);
        open.push(() => w.resolve(slot, value));
      } else if (kind === 2) target.fill(byte, size);
      else target.bytes(expected.subarray(start, at));
    }
  }

  for (let round = 0; round < 3; round++) {
    fill(w, w.position, w.position + below(900), 0);
    while (open.length > 0 && (round === 2 || below(4) > 0)) {
      open.splice(below(open.length), 1)[0]();
      const pause = [nextTurn, () => w.flush(), () => w.drain()].at(below(12));
      if (pause) await pause();
    }
  }
  const size = w.position;
  await w.finish();
  return expected.subarray(0, size).equals(buffer.bytes);
}

it.each([
  ["only writes", []],
  ["seeks", ["seek"]],
  ["seeks and reads", ["seek", "read"]],
] as const)("every byte is the last one put there, on a sink that %s", async (_, abilities) => {
  const wrong = [];
  for (let seed = 1; seed <= SEEDS; seed++)
    if (!(await writeRooms(seed, abilities))) wrong.push(seed);
  expect(wrong).toEqual([]);
});
