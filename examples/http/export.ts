// The export: made-up temperature readings, as a ZIP archive with a CSV file for each day.
import type { Writer } from "backpatch";
import { writeZip } from "backpatch/zip";

const FIRST_DAY = Date.UTC(2020, 0, 1);
const DAY_MS = 24 * 60 * 60 * 1000;
const MINUTES_A_DAY = 24 * 60;

/** Writes the same bytes each time, as it must if its size is to be measured beforehand. */
export async function writeExport(w: Writer<"le">, dayCount: number): Promise<void> {
  await writeZip(w, async (zip) => {
    for (let day = 0; day < dayCount; day++) {
      const mtime = new Date(FIRST_DAY + day * DAY_MS);
      await zip.add(`${mtime.toISOString().split("T")[0]}.csv`, readings(day), { level: 0, mtime });
    }
  });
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
