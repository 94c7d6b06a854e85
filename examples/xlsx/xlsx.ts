// A spreadsheet in Office Open XML (ECMA-376), which is XML files in a ZIP archive.
// Shows `backpatch/zip`, with an entry of unknown size that is written row by row.
import type { Writer } from "backpatch";
import { writeZip } from "backpatch/zip";
import { type Cell, cellXml, escapeText } from "./cells";

const MAX_ROWS = 1_048_576;
const MAX_COLUMNS = 16_384;
/** Up to 31 characters, with none of `\ / ? * : [ ]`, and no apostrophe at either end. */
const SHEET_NAME = /^(?!')[^\\/?*:[\]\x00-\x1f]{1,31}(?<!')$/;

const XML = `<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n`;
const SPREADSHEET = "http://schemas.openxmlformats.org/spreadsheetml/2006/main";
const PACKAGE = "http://schemas.openxmlformats.org/package/2006";
const RELATIONSHIPS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
const TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml";

const CONTENT_TYPES = `${XML}<Types xmlns="${PACKAGE}/content-types">
<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
<Override PartName="/xl/workbook.xml" ContentType="${TYPE}.sheet.main+xml"/>
<Override PartName="/xl/styles.xml" ContentType="${TYPE}.styles+xml"/>
<Override PartName="/xl/worksheets/sheet1.xml" ContentType="${TYPE}.worksheet+xml"/>
</Types>`;

/** Style 1 shows a date and a time, by the built-in number format 22. */
const STYLES = `${XML}<styleSheet xmlns="${SPREADSHEET}">
<fonts><font><sz val="11"/><name val="Calibri"/></font></fonts>
<fills><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>
<borders><border/></borders>
<cellStyleXfs><xf/></cellStyleXfs>
<cellXfs><xf xfId="0"/><xf xfId="0" numFmtId="22" applyNumberFormat="1"/></cellXfs>
<cellStyles><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>
</styleSheet>`;

/** The rows of a sheet, from the top. Only one is held at a time. */
export type Rows = Iterable<readonly Cell[]> | AsyncIterable<readonly Cell[]>;

/** Writes a workbook of one sheet. What a spreadsheet cannot hold is a `RangeError`. */
export async function writeXlsx(w: Writer, sheetName: string, rows: Rows): Promise<void> {
  if (!SHEET_NAME.test(sheetName)) {
    throw new RangeError(`a sheet cannot be named ${JSON.stringify(sheetName)}`);
  }
  await writeZip(w, async (zip) => {
    await zip.add("[Content_Types].xml", CONTENT_TYPES);
    await zip.add("_rels/.rels", relationships({ officeDocument: "xl/workbook.xml" }));
    await zip.add("xl/workbook.xml", workbook(sheetName));
    await zip.add(
      "xl/_rels/workbook.xml.rels",
      relationships({ worksheet: "worksheets/sheet1.xml", styles: "styles.xml" }),
    );
    await zip.add("xl/styles.xml", STYLES);
    await zip.add("xl/worksheets/sheet1.xml", (entry) => writeSheet(entry, rows));
  });
}

async function writeSheet(w: Writer<"le">, rows: Rows): Promise<void> {
  w.ascii(`${XML}<worksheet xmlns="${SPREADSHEET}"><sheetData>`);
  let row = 0;
  for await (const cells of rows) {
    if (++row > MAX_ROWS) throw new RangeError(`a sheet holds at most ${MAX_ROWS} rows`);
    if (cells.length > MAX_COLUMNS) {
      throw new RangeError(`row ${row} has ${cells.length} cells, and at most ${MAX_COLUMNS} fit`);
    }
    w.ascii(`<row r="${row}">`);
    cells.forEach((cell, column) => w.string(cellXml(cell, column, row)));
    w.ascii("</row>");
    if (w.needsDrain) await w.drain();
  }
  w.ascii("</sheetData></worksheet>");
}

function workbook(sheetName: string): string {
  return `${XML}<workbook xmlns="${SPREADSHEET}" xmlns:r="${RELATIONSHIPS}">
<sheets><sheet name="${escapeText(sheetName)}" sheetId="1" r:id="worksheet"/></sheets>
</workbook>`;
}

/** Each key is a relationship's type, and serves as its ID too. */
function relationships(targets: Record<string, string>): string {
  const lines = Object.entries(targets).map(
    ([type, target]) =>
      `<Relationship Id="${type}" Type="${RELATIONSHIPS}/${type}" Target="${target}"/>\n`,
  );
  return `${XML}<Relationships xmlns="${PACKAGE}/relationships">\n${lines.join("")}</Relationships>`;
}
