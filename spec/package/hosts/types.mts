// Compiled by old versions of TypeScript, with no types of Node's.
import { crc, f32, struct, u8, u64, writeBytes, writeFile, type Writer } from "backpatch";
import { Layout } from "backpatch/inspect";
import { measure } from "backpatch/web";
import { readZip, writeZip } from "backpatch/zip";

function build(w: Writer<"le">): void {
  w.write(struct({ id: u8, x: f32 }), { id: 1, x: 0.5 });
  w.checksum(w.writeDeferred(u64), crc({ width: 64, poly: 27n }), () => w.u8(1));
  // @ts-expect-error text for an integer
  w.write(u8, "1");
  // @ts-expect-error text as the initial integer
  w.deferred(u8, { initial: "1" });
}

export const blob = new Blob([writeBytes("le", build)]);
export const size: number = measure("le", build, { layout: new Layout() });
export const writing: Promise<void> = writeFile("out.bin", "le", build);
// @ts-expect-error bytes, not anything
export const text: string = writeBytes("le", build);
// @ts-expect-error the other byte order
writeBytes("be", build);
export const zipping: Promise<number> = writeFile("out.zip", "be", (w) =>
  writeZip(w, (zip) => zip.add("a", (entry) => build(entry)).then(() => 1)),
);
export const listing = readZip(blob).then(({ entries }) => entries[0].data());
