import { openFile } from "backpatch";

export async function main(): Promise<void> {
  await using w = await openFile("out.bin", "le");
  await w.u8(1).finish();
}
