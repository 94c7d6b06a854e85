import { measure, writeBytes } from "backpatch";
import type { Cell } from "../../examples/xlsx/cells";
import { orders } from "../../examples/xlsx/orders";
import { type Rows, writeXlsx } from "../../examples/xlsx/xlsx";
import { inFolder } from "../support/sinks";
import { itIsTheSameEverywhere, runMain } from "./example";
import { readZip } from "./zip-reader";

/** The rows as XML, from an archive that yauzl accepts. */
async function sheetDataIn(source: string | Buffer) {
  const sheet = (await readZip(source)).find(({ name }) => name === "xl/worksheets/sheet1.xml")!;
  return /<sheetData>(.*)<\/sheetData>/s.exec(String(sheet.content))![1];
}
const xlsxOf = async (rows: Rows, name = "Sheet") =>
  Buffer.from(await writeBytes("le", (w) => writeXlsx(w, name, rows)));

describe("the xlsx example", () => {
  itIsTheSameEverywhere("le", (w) => writeXlsx(w, "Orders", orders(20)), { awaits: true });

  it("writes each kind of cell, and none for a gap", async () => {
    const rows = [[1.5, true, null, new Date("2000-01-01T12:00Z")], []];
    expect(await sheetDataIn(await xlsxOf(rows))).toBe(
      '<row r="1"><c r="A1"><v>1.5</v></c><c r="B1" t="b"><v>1</v></c>' +
        '<c r="D1" s="1"><v>36526.5</v></c></row><row r="2"></row>',
    );
  });

  it.each([
    ["=1+1", "=1+1"],
    ['<b>&amp;"', "&#x3C;b&#x3E;&#x26;amp;&#x22;"],
    ["\t\r\n", "\t&#xD;\n"],
    ["\0\x1b\ufffe", "_x0000__x001B__xFFFE_"],
    ["\ud83d 😀 \ude00", "_xD83D_ 😀 _xDE00_"],
    ["_x0041_ _x0041", "_x005F_x0041_ _x0041"],
    ["_x0041\x01", "_x005F_x0041_x0001_"],
    ["\ufdd0", "\ufdd0"],
  ])("writes %j as text", async (text, xml) => {
    expect(await sheetDataIn(await xlsxOf([[text]]))).toBe(
      `<row r="1"><c r="A1" t="inlineStr"><is><t xml:space="preserve">${xml}</t></is></c></row>`,
    );
  });

  it("names columns up to XFD", async () => {
    const row = Object.assign([], { 25: 0, 26: 0, 701: 0, 702: 0, 16_383: 0 });
    const places = (await sheetDataIn(await xlsxOf([row]))).match(/[A-Z]+1/g);
    expect(places).toEqual(["Z1", "AA1", "ZZ1", "AAA1", "XFD1"]);
  });

  it.each<[Cell[], string]>([
    [[0, NaN], "cell B1 cannot hold NaN"],
    [[-Infinity], "cell A1 cannot hold -Infinity"],
    [["x".repeat(32_768)], "cell A1 cannot hold text of 32768 characters"],
    [[new Date("1900-02-28")], "cell A1 cannot hold the date 1900-02-28T00:00:00.000Z"],
    [[new Date(NaN)], "cell A1 cannot hold the date Invalid Date"],
    [Array(16_385), "row 1 has 16385 cells, and at most 16384 fit"],
  ])("refuses what a spreadsheet cannot hold: %#", async (row, message) => {
    await expect(xlsxOf([row])).rejects.toThrow(message);
  });

  it.each(["", "a/b", "[a]", "'a", "x".repeat(32)])("refuses the sheet name %j", async (name) => {
    await expect(xlsxOf([], name)).rejects.toThrow("a sheet cannot be named");
  });

  it("refuses the row behind the last that a sheet has", async () => {
    const writing = measure("le", (w) => writeXlsx(w, "Sheet", Array(2 ** 20 + 1).fill([])));
    await expect(writing).rejects.toThrow("a sheet holds at most 1048576 rows");
  });

  it("writes as many rows as it is asked for when run as a command", () =>
    inFolder(async (folder) => {
      expect(runMain("xlsx", folder, "new/x.xlsx", "30")).toBe("Wrote new/x.xlsx\n");
      expect((await sheetDataIn(`${folder}/new/x.xlsx`)).match(/<row /g)).toHaveLength(30);
    }));
});
