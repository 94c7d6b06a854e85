import { once } from "node:events";
import { mkdirSync } from "node:fs";
import { writeFile } from "backpatch";
import { runCommand, UsageError } from "../command.js";
import { printable } from "../messages.js";
import { serve } from "./server.js";

const usage = `npx tsx examples/http/main.mts [PORT]

Serves an export over HTTP on loopback. By default it downloads that once, to out/export.zip,
and stops. Given a port, it serves until Ctrl-C:

  curl -O 'http://127.0.0.1:PORT/export.zip?days=365'`;

await runCommand({ name: "http", usage, argumentCount: [0, 1] }, async ({ args, signal }) => {
  const [port = "0"] = args;
  if (!/^\d+$/.test(port) || Number(port) > 65_535) throw new UsageError(`PORT cannot be ${port}`);
  const { server, url } = await serve(Number(port), (line) => console.log(printable(line)));
  try {
    console.log(`serving ${url}`);
    await (args.length > 0 ? once(signal, "abort") : download(url, signal));
  } finally {
    server.close().closeAllConnections();
  }
});

async function download(url: string, signal: AbortSignal): Promise<void> {
  const { ok, status, headers, body } = await fetch(url, { signal });
  if (!ok || body === null) throw new Error(`the server answered ${status}`);
  mkdirSync("out", { recursive: true });
  const { length } = await writeFile("out/export.zip", "le", (w) => w.writeFrom(body));
  console.log(`out/export.zip: ${length} bytes, Content-Length ${headers.get("Content-Length")}`);
}
