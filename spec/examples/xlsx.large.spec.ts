import { exampleArguments } from "../support/example-command";
import { folderForEachTest } from "../support/folder";
import { outputOf } from "./example";
import { python } from "./python";

const folder = folderForEachTest();

/** Runs the example, and gives its peak memory in MiB. `maxRSS` would start at Jest's own peak. */
function peakOf(rowCount: number) {
  const report = `import { readFileSync } from "node:fs";
    process.on("exit", () => console.log(readFileSync("/proc/self/status", "latin1")))`;
  const preload = `data:text/javascript,${encodeURIComponent(report)}`;
  const node = ["--import", preload, ...exampleArguments("xlsx")];
  const output = outputOf(process.execPath, [...node, folder.path("x.xlsx"), `${rowCount}`]);
  return Number(/VmHWM:\s*(\d+)/.exec(output)![1]) / 1024;
}

describe("the xlsx example", () => {
  it("writes a million rows in flat memory, and openpyxl reads them all", () => {
    const [quarter, whole] = [peakOf(250_000), peakOf(1_000_000)];
    // The XML of the further rows alone is 150 MiB.
    expect(whole - quarter).toBeLessThan(40);
    const script = `
from openpyxl import load_workbook
for count, row in enumerate(load_workbook(sys.argv[1], read_only=True).active.values, 1):
    assert count == 1 or row[0] == count - 1
print(json.dumps([count, row], default=str))`;
    expect(python(script, folder.path("x.xlsx"))).toEqual([
      1_000_000,
      [999_999, "2021-11-25 10:39:00", 920.81, false, "größer 😀"],
    ]);
  });
});
