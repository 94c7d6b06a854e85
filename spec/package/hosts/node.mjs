import { u8, writeFile, WriterError } from "backpatch";
import { writeS3 } from "backpatch/s3";
import { portable } from "./portable.mjs";

async function main() {
  await writeFile(process.argv[2], "be", (w) => w.prefixed(u8, () => w.ascii("hi")));
  const refusal = await writeS3().catch((error) => error);
  console.log(JSON.stringify({ ...(await portable()), sharesS3: refusal instanceof WriterError }));
}
main();
