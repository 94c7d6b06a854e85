import { crc32, Label, Section, u16, u32, writeBytes } from "backpatch";
import { Layout } from "backpatch/inspect";
import * as web from "backpatch/web";
import { readZip, writeZip } from "backpatch/zip";
import required from "./required.cjs";

export async function portable() {
  const layout = new Layout();
  const section = new Section("be");
  section.subregion("digits", () => section.ascii("123456789"));
  const build = async (w) => {
    w.prefixed(u16, () => w.string("é"));
    w.checksum(w.writeDeferred(u32), crc32, () => w.append(section));
    await w.drain();
  };
  const bytes = await writeBytes("be", build, { layout });
  const archive = await writeBytes("le", (w) =>
    writeZip(w, (zip) => zip.add("é", "123456789", { level: 0 })),
  );
  const [{ name, crc32: sum }] = (await readZip(archive)).entries;
  return {
    zipped: `${name} ${sum.toString(16)}`,
    hex: Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join(""),
    hasOneCopy: required.label instanceof Label && web.Label === Label,
    isInspected: layout.toString().includes("digits"),
  };
}
