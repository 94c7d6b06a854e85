import { BufferSink, writeTo } from "backpatch";
import { KIB } from "../support/large-bytes";
import { watchTempFiles } from "../support/temp-files";

it("small sections that are written in turns do not go to disk a value at a time", async () => {
  const [sectionCount, turns] = [200, 1000];
  const sink = new BufferSink();
  let writes = 0;
  const misuse = await watchTempFiles(
    (name) => void (name === "write" && writes++),
    () =>
      writeTo(
        sink,
        "be",
        (w) => {
          const sections = Array.from({ length: sectionCount }, () => w.section());
          for (let turn = 0; turn < turns; turn++) sections.forEach((s, i) => s.u32(i));
          for (const section of sections) w.append(section);
        },
        { maxBuffered: 64 * KIB },
      ),
  );
  const expected = Buffer.alloc(4 * sectionCount * turns);
  for (let i = 0; i < sectionCount * turns; i++)
    expected.writeUInt32BE(Math.floor(i / turns), 4 * i);
  expect([misuse, expected.equals(sink.bytes)]).toEqual([[], true]);
  expect(writes).toBeLessThan((sectionCount * turns) / 100);
});
