// The ten tables that a TrueType font must have, under the OpenType specification's names.
import { array, type Deferred, i16, Label, u16, type Writer } from "backpatch";

export interface Point {
  readonly x: number;
  readonly y: number;
  /** If not, it is the control point of a quadratic curve. */
  readonly onCurve: boolean;
}

export interface Glyph {
  readonly advance: number;
  /** Clockwise around what is filled, on a grid of 1,000 units to the em. */
  readonly contours: readonly Point[][];
}

export interface Typeface {
  readonly family: string;
  /** Shown for a character that has no glyph. */
  readonly missing: Glyph;
  /** By character, from the Basic Multilingual Plane. */
  readonly glyphs: Readonly<Record<string, Glyph>>;
}

interface Box {
  readonly xMin: number;
  readonly yMin: number;
  readonly xMax: number;
  readonly yMax: number;
}

const UNITS_PER_EM = 1000;
const ASCENDER = 800;
const DESCENDER = -250;
/** The start of 2025, in seconds since 1904. */
const CREATED = (Date.UTC(2025, 0) - Date.UTC(1904, 0)) / 1000;

/** For each tag, in the order that the directory needs, a function that writes the table. */
export function tablesOf(
  w: Writer<"be">,
  typeface: Typeface,
  adjustment: Deferred<number>,
): Record<string, () => void> {
  const characters = Object.keys(typeface.glyphs).sort();
  const codes = characters.map((character) => character.charCodeAt(0));
  const glyphs = [typeface.missing, ...characters.map((character) => typeface.glyphs[character])];

  const outlines = w.section();
  const ranges = glyphs.map((glyph) => outlines.subregion("glyph", (s) => writeGlyph(s, glyph)));
  const offsets = [0, ...ranges.map(({ end }) => end)];

  return {
    "OS/2": () => writeOs2(w, glyphs, codes),
    cmap: () => writeCmap(w, codes),
    glyf: () => w.append(outlines),
    head: () => writeHead(w, glyphs, adjustment),
    hhea: () => writeHhea(w, glyphs),
    hmtx: () => glyphs.forEach((glyph) => w.u16(glyph.advance).i16(boxOf(glyph).xMin)),
    loca: () => offsets.forEach((offset) => w.u32(offset)),
    maxp: () => writeMaxp(w, glyphs),
    name: () => writeName(w, typeface.family),
    post: () => writePost(w),
  };
}

/** The three fields that prepare a binary search through `count` entries. */
export function writeSearchHints(w: Writer<"be">, count: number, entrySize: number): void {
  const depth = Math.floor(Math.log2(count));
  w.u16(2 ** depth * entrySize); // searchRange
  w.u16(depth); // entrySelector
  w.u16((count - 2 ** depth) * entrySize); // rangeShift
}

function writeGlyph(w: Writer<"be">, glyph: Glyph): void {
  const points = glyph.contours.flat();
  if (points.length === 0) return;
  let lastPoint = -1;
  w.i16(glyph.contours.length); // numberOfContours
  writeBox(w, boxOf(glyph)); // xMin, yMin, xMax, yMax
  for (const contour of glyph.contours) w.u16((lastPoint += contour.length)); // endPtsOfContours
  w.u16(0); // instructionLength
  for (const { onCurve } of points) w.u8(Number(onCurve)); // flags
  points.forEach(({ x }, i) => w.i16(x - (points[i - 1]?.x ?? 0))); // xCoordinates
  points.forEach(({ y }, i) => w.i16(y - (points[i - 1]?.y ?? 0))); // yCoordinates
  w.align(2);
}

function writeHead(w: Writer<"be">, glyphs: Glyph[], adjustment: Deferred<number>): void {
  w.u16(1).u16(0); // majorVersion, minorVersion
  w.u32(0x0001_0000); // fontRevision
  w.writePlaceholder(adjustment); // checksumAdjustment
  w.u32(0x5f0f_3cf5); // magicNumber
  w.u16(0b11); // flags: the baseline at y = 0, the left sidebearing point at x = 0
  w.u16(UNITS_PER_EM); // unitsPerEm
  w.i64(CREATED); // created
  w.i64(CREATED); // modified
  writeBox(w, boxOf(...glyphs)); // xMin, yMin, xMax, yMax
  w.u16(0); // macStyle
  w.u16(8); // lowestRecPPEM
  w.i16(2); // fontDirectionHint
  w.i16(1); // indexToLocFormat: 32 bits
  w.i16(0); // glyphDataFormat
}

function writeHhea(w: Writer<"be">, glyphs: Glyph[]): void {
  const inked = glyphs.filter(({ contours }) => contours.length > 0);
  w.u16(1).u16(0); // majorVersion, minorVersion
  w.i16(ASCENDER); // ascender
  w.i16(DESCENDER); // descender
  w.i16(0); // lineGap
  w.u16(Math.max(...glyphs.map(({ advance }) => advance))); // advanceWidthMax
  w.i16(boxOf(...glyphs).xMin); // minLeftSideBearing
  w.i16(Math.min(...inked.map((g) => g.advance - boxOf(g).xMax))); // minRightSideBearing
  w.i16(boxOf(...glyphs).xMax); // xMaxExtent
  w.i16(1).i16(0); // caretSlopeRise, caretSlopeRun
  w.i16(0); // caretOffset
  w.skip(8); // reserved
  w.i16(0); // metricDataFormat
  w.u16(glyphs.length); // numberOfHMetrics
}

function writeMaxp(w: Writer<"be">, glyphs: Glyph[]): void {
  w.u32(0x0001_0000); // version
  w.u16(glyphs.length); // numGlyphs
  w.u16(Math.max(...glyphs.map(({ contours }) => contours.flat().length))); // maxPoints
  w.u16(Math.max(...glyphs.map(({ contours }) => contours.length))); // maxContours
  w.u16(0).u16(0); // maxCompositePoints, maxCompositeContours
  w.u16(1); // maxZones
  w.fill(0, 16); // maxTwilightPoints to maxComponentDepth: no hints, no composites
}

/** Each character is a segment of its own. Glyph 0 is the missing one, so theirs count from 1. */
function writeCmap(w: Writer<"be">, codes: number[]): void {
  const segments = [...codes, 0xffff];
  const deltas = [...codes.map((code, index) => (index + 1 - code) & 0xffff), 1];
  const [table, subtable, end] = [w.here(), new Label("subtable"), new Label("subtable end")];
  w.u16(0); // version
  w.u16(1); // numTables
  w.u16(3).u16(1); // platformID, encodingID: Windows, Unicode BMP
  w.u32(subtable.minus(table)); // subtableOffset

  w.mark(subtable);
  w.u16(4); // format
  w.u16(end.minus(subtable)); // length
  w.u16(0); // language
  w.u16(2 * segments.length); // segCountX2
  writeSearchHints(w, segments.length, 2);
  w.write(array(u16), segments); // endCode
  w.u16(0); // reservedPad
  w.write(array(u16), segments); // startCode
  w.write(array(u16), deltas); // idDelta
  segments.forEach(() => w.u16(0)); // idRangeOffset
  w.mark(end);
}

function writeName(w: Writer<"be">, family: string): void {
  const names = { 1: family, 2: "Regular", 3: family, 4: family, 6: family.replaceAll(" ", "") };
  const [table, storage] = [w.here(), w.section()];
  w.u16(0); // version
  w.u16(Object.keys(names).length); // count
  w.u16(storage.start.minus(table)); // storageOffset
  for (const [id, text] of Object.entries(names)) {
    const { start, length } = storage.subregion(() => storage.string(text, "utf16"));
    w.u16(3).u16(1); // platformID, encodingID: Windows, Unicode BMP
    w.u16(0x0409); // languageID: US English
    w.u16(Number(id)); // nameID
    w.u16(length); // length
    w.u16(start); // stringOffset
  }
  w.append(storage);
}

function writeOs2(w: Writer<"be">, glyphs: Glyph[], codes: number[]): void {
  const totalAdvance = glyphs.reduce((sum, { advance }) => sum + advance, 0);
  w.u16(1); // version
  w.i16(Math.round(totalAdvance / glyphs.length)); // xAvgCharWidth
  w.u16(400); // usWeightClass: normal
  w.u16(5); // usWidthClass: medium
  w.u16(0); // fsType: installable
  w.write(array(i16), [650, 650, 0, 140]); // ySubscript: XSize, YSize, XOffset, YOffset
  w.write(array(i16), [650, 650, 0, 480]); // ySuperscript: the same
  w.i16(50).i16(275); // yStrikeoutSize, yStrikeoutPosition
  w.i16(0); // sFamilyClass
  w.fill(0, 10); // panose
  w.u32(1).u32(0).u32(0).u32(0); // ulUnicodeRange1 to 4: Basic Latin
  w.ascii("NONE"); // achVendID
  w.u16(0x40); // fsSelection: regular
  w.u16(Math.min(...codes)); // usFirstCharIndex
  w.u16(Math.max(...codes)); // usLastCharIndex
  w.i16(ASCENDER); // sTypoAscender
  w.i16(DESCENDER); // sTypoDescender
  w.i16(0); // sTypoLineGap
  w.u16(ASCENDER); // usWinAscent
  w.u16(-DESCENDER); // usWinDescent
  w.u32(1).u32(0); // ulCodePageRange1 and 2: Latin 1
}

function writePost(w: Writer<"be">): void {
  w.u32(0x0003_0000); // version: no glyph names
  w.i32(0); // italicAngle
  w.i16(-100); // underlinePosition
  w.i16(50); // underlineThickness
  w.u32(0); // isFixedPitch
  w.fill(0, 16); // minMemType42 to maxMemType1: not known
}

function writeBox(w: Writer<"be">, { xMin, yMin, xMax, yMax }: Box): void {
  w.i16(xMin).i16(yMin).i16(xMax).i16(yMax);
}

function boxOf(...glyphs: Glyph[]): Box {
  const points = glyphs.flatMap(({ contours }) => contours.flat());
  if (points.length === 0) return { xMin: 0, yMin: 0, xMax: 0, yMax: 0 };
  const [xs, ys] = [points.map(({ x }) => x), points.map(({ y }) => y)];
  const { min, max } = Math;
  return { xMin: min(...xs), yMin: min(...ys), xMax: max(...xs), yMax: max(...ys) };
}
