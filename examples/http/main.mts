// Serves an export over HTTP on loopback. By default it downloads that once, to out/export.zip,
// and stops. Given a port, it serves until Ctrl-C.
//
//   npx tsx examples/http/main.mts [PORT]
//   curl -O 'http://127.0.0.1:PORT/export.zip?days=365'
import { mkdirSync } from "node:fs";
import { writeFile } from "backpatch";
import { serve } from "./server.js";

const args = process.argv.slice(2);
const [port = "0"] = args;
if (args.length > 1 || !/^\d+$/.test(port) || Number(port) > 65_535) {
  console.error("Usage: npx tsx examples/http/main.mts [PORT]");
  process.exit(2);
}

const { server, url } = await serve(Number(port), console.log);
console.log(`serving ${url}`);

if (args.length === 0) {
  const { ok, status, headers, body } = await fetch(url);
  if (!ok || body === null) throw new Error(`the server answered ${status}`);
  mkdirSync("out", { recursive: true });
  const { length } = await writeFile("out/export.zip", "le", (w) => w.writeFrom(body));
  console.log(`out/export.zip: ${length} bytes, Content-Length ${headers.get("Content-Length")}`);
  server.close();
}
