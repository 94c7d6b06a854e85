// The export: made-up temperature readings, as a ZIP archive with a CSV file for each day.
import type { Writer } from "backpatch";
import { type Entry, writeZip } from "../zip/format";

const FIRST_DAY = Date.UTC(2020, 0, 1);
const DAY_MS = 24 * 60 * 60 * 1000;
const MINUTES_A_DAY = 24 * 60;
const READABLE_FILE = 0o100644;

/** Writes the same bytes each time, as it must if its size is to be measured beforehand. */
export async function writeExport(w: Writer<"le">, dayCount: number): Promise<void> {
  await writeZip(w, days(dayCount), { store: true });
}

function* days(dayCount: number): Generator<Entry> {
  for (let day = 0; day < dayCount; day++) {
    const date = new Date(FIRST_DAY + day * DAY_MS);
    const csv = Buffer.from(readings(day));
    yield {
      name: Buffer.from(`${date.toISOString().split("T")[0]}.csv`),
      mode: READABLE_FILE,
      mtimeMs: date.getTime(),
      content: { maxSize: csv.length, chunks: [csv] },
    };
  }
}

function readings(day: number): string {
  const mean = 10 - 9 * Math.cos((2 * Math.PI * day) / 365);
  let csv = "minute,celsius\n";
  for (let minute = 0; minute < MINUTES_A_DAY; minute++) {
    const celsius = mean - 4 * Math.cos((2 * Math.PI * minute) / MINUTES_A_DAY);
    csv += `${minute},${celsius.toFixed(2)}\n`;
  }
  return csv;
}
