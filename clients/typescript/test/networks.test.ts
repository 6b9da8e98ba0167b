import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer as createWebServer } from "node:http";
import { createServer as createHttp2Server } from "node:http2";
import type { AddressInfo, Server, Socket } from "node:net";
import { type TestContext, test } from "node:test";
import { Helper } from "../dist/transport/helper.js";

async function listen(t: TestContext, server: Server): Promise<{ port: number; sockets: Socket[] }> {
  const sockets: Socket[] = [];
  server.on("connection", (socket) => sockets.push(socket));
  t.after(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { port: (server.address() as AddressInfo).port, sockets };
}

function call(helper: string, timeoutMs = 60_000) {
  const connection = new Helper({ helper, collections: [] }, timeoutMs);
  return connection.call("HelperService/Upload", new Uint8Array(1), new AbortController().signal);
}

test("a wrong port is told by what answered", async (t) => {
  const web = await listen(t, createWebServer());
  await assert.rejects(call(`https://127.0.0.1:${web.port}`), /answered without TLS/);
  const grpc = await listen(t, createHttp2Server());
  await assert.rejects(call(`http://127.0.0.1:${grpc.port}`), /such as a gRPC port/);
});

test("the try after a lost one has a new connection", async (t) => {
  const forgotten = new Set<Socket>();
  const { port, sockets } = await listen(
    t,
    createWebServer((request, response) => {
      if (!forgotten.has(request.socket)) response.writeHead(200, { "content-type": "application/proto" }).end();
    }),
  );
  const url = `http://127.0.0.1:${port}`;
  await call(url);
  // Node.js takes a connection back into its pool one turn after the answer.
  await new Promise((resolve) => setImmediate(resolve));
  for (const socket of sockets) forgotten.add(socket);

  await assert.rejects(call(url, 200), /no answer in time/);
  await call(url);
});
