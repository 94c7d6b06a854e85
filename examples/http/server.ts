// Sends an export with its exact Content-Length, and never holds the whole of it: one function runs
// twice, under `measure` and then into the response.
import { once } from "node:events";
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { measure, type Writer, writeStream } from "backpatch";
import { writeExport } from "./export";

const HOST = "127.0.0.1";
const PATH = "/export.zip";
const DEFAULT_DAYS = "30";
const MAX_DAYS = 3660;

/** Serves the export on loopback. Port 0 takes any free one. `log` gets a line a request. */
export async function serve(
  port: number,
  log: (line: string) => void,
): Promise<{ server: Server; url: string }> {
  const server = createServer((request, response) => {
    const report = (outcome: string): void => log(`${request.method} ${request.url}: ${outcome}`);
    respond(request, response).then(
      () => report(String(response.statusCode)),
      (error: Error) => {
        // If the body had begun, `writeStream` has cut the connection, so the client knows.
        if (!response.headersSent && !response.destroyed) refuse(response, 500, "export failed");
        report(`not completed (${error.message})`);
      },
    );
  });
  await once(server.listen(port, HOST), "listening");
  return { server, url: `http://${HOST}:${(server.address() as AddressInfo).port}${PATH}` };
}

async function respond(request: IncomingMessage, response: ServerResponse): Promise<void> {
  const [path, query] = (request.url ?? "").split("?");
  if (path !== PATH) return refuse(response, 404, `try ${PATH}`);
  if (request.method !== "GET" && request.method !== "HEAD") {
    return refuse(response.setHeader("Allow", "GET, HEAD"), 405, "use GET or HEAD");
  }
  const days = new URLSearchParams(query).get("days") ?? DEFAULT_DAYS;
  if (!/^\d+$/.test(days) || Number(days) > MAX_DAYS) {
    return refuse(response, 400, `days must be a whole number from 0 to ${MAX_DAYS}`);
  }
  const build = (w: Writer<"le">): Promise<void> => writeExport(w, Number(days));

  // `writeStream` sees for itself that the client has gone; `measure` has to be told.
  const gone = new AbortController();
  response.on("close", () => gone.abort(new Error("the client left")));
  // A response cannot seek, and a format that looks at `w.seekable` must hear the same both times.
  const size = await measure("le", build, { seekable: false, signal: gone.signal });

  response.writeHead(200, {
    "Content-Type": "application/zip",
    "Content-Disposition": 'attachment; filename="export.zip"',
    "Content-Length": size,
  });
  if (request.method === "HEAD") response.end();
  else await writeStream(response, "le", build);
}

function refuse(response: ServerResponse, status: number, reason: string): void {
  response.writeHead(status, { "Content-Type": "text/plain" }).end(`${reason}\n`);
}
