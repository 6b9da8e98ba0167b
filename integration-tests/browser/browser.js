// What the scripts that drive Chromium share.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { chromium } from "playwright-core";

export function launch() {
  const executablePath = process.env.CHROMIUM ?? execFileSync("sh", ["-c", "command -v chromium"]).toString().trim();
  return chromium.launch({ executablePath, args: ["--disable-quic"] });
}

/** Serves requests on loopback until the process ends, and returns the origin. */
export async function serve(handler) {
  const server = createServer(handler).unref();
  server.on("connection", (socket) => socket.unref());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return `http://127.0.0.1:${server.address().port}`;
}

/** Serves a map from each path to its media type, its body and any further headers. */
export function serveFiles(files) {
  return serve((request, response) => {
    const [type, body, headers] = files.get(request.url) ?? ["text/plain"];
    response.writeHead(body ? 200 : 404, { "content-type": type, ...headers }).end(body);
  });
}
