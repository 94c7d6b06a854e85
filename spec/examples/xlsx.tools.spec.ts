import { writeFile } from "backpatch";
import { type Rows, writeXlsx } from "../../examples/xlsx/xlsx";
import { folderForEachTest } from "../support/folder";
import { python } from "./python";

const folder = folderForEachTest();

/** The sheet's name, and each cell's type and value. openpyxl leaves `_xHHHH_` to its caller. */
async function readBack(name: string, rows: Rows) {
  await writeFile(folder.path("x.xlsx"), "le", (w) => writeXlsx(w, name, rows));
  const script = `
from openpyxl import load_workbook
from openpyxl.utils.escape import unescape
sheet = load_workbook(sys.argv[1]).active
value = lambda cell: unescape(cell.value) if cell.data_type == "s" else cell.value
rows = [[[cell.data_type, value(cell)] for cell in row] for row in sheet.rows]
print(json.dumps({"name": sheet.title, "rows": rows}, default=str))`;
  return python(script, folder.path("x.xlsx"));
}

describe("the xlsx example, read by openpyxl", () => {
  it("has its name, and cells of each type", async () => {
    const row = [-1.5e-7, 1e21, false, null, new Date("2024-02-29T12:34:56Z")];
    expect(await readBack('R&D <"é">', [row])).toEqual({
      name: 'R&D <"é">',
      rows: [
        [
          ["n", -1.5e-7],
          ["n", 1e21],
          ["b", false],
          ["n", null],
          ["d", "2024-02-29 12:34:56"],
        ],
      ],
    });
  });

  it("keeps text as text", async () => {
    const texts = [
      ...["=1+1", "+1", "-1", "@SUM(A1)", "007", "TRUE", "#N/A", "2024-01-01"],
      ...["<b>", "&amp;", "]]>", "</t></is></c>", `"'`, " both ends ", " ", "a\r\nb\rc\n\t"],
      ...["_x0041_", "_x005F_", "_x0041\x01", "😀", "\ud83d", "\ufdd0\ufffe\uffff\u2028"],
      String.fromCharCode(...Array(256).keys()),
      "x".repeat(32_767),
    ];
    const { rows } = await readBack("Text", [texts]);
    expect(rows).toEqual([texts.map((text) => ["s", text])]);
  });

  it("may have no rows", async () => {
    expect(await readBack("Empty", [])).toEqual({ name: "Empty", rows: [] });
  });
});
