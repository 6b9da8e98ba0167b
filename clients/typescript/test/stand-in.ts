import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { createServer, type IncomingHttpHeaders, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import type { TestContext } from "node:test";
import { BinaryReader, BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import { ristretto255, ristretto255_oprf } from "@noble/curves/ed25519.js";
import { AEAD_AES_128_GCM, CipherSuite, KDF_HKDF_SHA256, KEM_DHKEM_X25519_HKDF_SHA256 } from "hpke";
import { u64 } from "../dist/bytes.js";
import { createTelemetry, type Telemetry, type TelemetryError, type TelemetryOptions } from "../dist/index.js";
import { valuesOf } from "../dist/transport/messages.js";
import { base64, theme, timeIn, unhex, vectors } from "./fixtures.js";

const secretKey = unhex(vectors.voprfSecretKey);
export const publicKey = ristretto255.Point.BASE.multiply(ristretto255.Point.Fn.fromBytes(secretKey)).toBytes();
export const suite = new CipherSuite(KEM_DHKEM_X25519_HKDF_SHA256, KDF_HKDF_SHA256, AEAD_AES_128_GCM);

export interface Call {
  readonly method: string;
  readonly epoch: number;
  readonly body: Buffer;
  readonly headers: IncomingHttpHeaders;
}

export type Answer = (call: Call, response: ServerResponse) => unknown;

export function message(...fields: [number, Uint8Array | string][]): Uint8Array {
  const writer = new BinaryWriter();
  for (const [field, value] of fields) writer.tag(field, WireType.LengthDelimited).bytes(Buffer.from(value));
  return writer.finish();
}

export function reply(response: ServerResponse, body: Uint8Array = new Uint8Array()): void {
  response.writeHead(200, { "content-type": "application/proto" }).end(body);
}

export function evaluate(blinded: Uint8Array[], keys = { secretKey, publicKey }): Uint8Array {
  const { evaluated, proof } = ristretto255_oprf.voprf.blindEvaluateBatch(keys.secretKey, keys.publicKey, blinded);
  return message(...evaluated.map((element): [number, Uint8Array] => [1, element]), [2, proof], [3, keys.publicKey]);
}

export const honest: Answer = ({ method, body }, response) =>
  reply(response, method === "Evaluate" ? evaluate(valuesOf(body, 3)) : undefined);

/** Answers as a helper whose clock shows these milliseconds since 1970. */
export function honestAt(now: number): Answer {
  const time = new BinaryWriter()
    .tag(1, WireType.Varint)
    .int64(Math.floor(now / 1000))
    .finish();
  return (call, response) =>
    call.method === "Describe" ? reply(response, message([2, time])) : honest(call, response);
}

export function refuse(code: string, reason = "", currentEpoch = 0): Answer {
  const info = message([1, reason], [3, message([1, "current_epoch"], [2, String(currentEpoch)])]);
  const details = [{ type: "google.rpc.ErrorInfo", value: base64(info).replace(/=/g, "") }];
  return (_, response) => response.writeHead(400).end(JSON.stringify({ code, message: "no\u001b[2J", details }));
}

export function epochOf(request: Uint8Array): number {
  const reader = new BinaryReader(request);
  reader.skip(reader.tag()[1]);
  return reader.pos < reader.len && reader.tag()[0] === 2 ? Number(reader.uint64()) : 0;
}

/** Returns the packed reports of an upload, as the aggregator would see them. */
export async function unseal(upload: Uint8Array): Promise<Buffer[]> {
  const key = await suite.DeserializePrivateKey(unhex(vectors.sealingSecretKey), true);
  const info = Buffer.concat([Buffer.from("nebula-v2 sealed report"), ...valuesOf(upload, 3), u64(epochOf(upload))]);
  const open = (sealed: Uint8Array) => suite.Open(key, sealed.subarray(0, 32), sealed.subarray(32), { info });
  return (await Promise.all(valuesOf(upload, 5).map(open))).map((packed) => Buffer.from(packed));
}

/** A device with a clock and a state directory, and a helper on loopback that answers as a test tells it to. */
export async function standIn(t: TestContext) {
  const server = createServer(async (request, response) => {
    const body = await buffer(request).catch(() => undefined);
    if (!body) return;
    const call = { method: request.url?.split("/").at(-1) ?? "", epoch: epochOf(body), body, headers: request.headers };
    world.calls.push(call);
    world.answer(call, response);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const directory = mkdtempSync(join(tmpdir(), "nebula-"));
  const started: Telemetry[] = [];
  const world = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    directory,
    now: timeIn(5),
    answer: honest,
    calls: [] as Call[],
    faults: [] as TelemetryError[],
    reasons: () => [...new Set(world.faults.splice(0).map((fault) => fault.reason))],
    uploads: () => world.calls.filter((call) => call.method === "Upload"),
    /** Returns the epoch and the cell of each upload of listed values. */
    cells: () =>
      Promise.all(world.uploads().map(async ({ epoch, body }) => [epoch, (await unseal(body))[0]?.readUInt32BE(16)])),
    path: (key = "") => join(directory, "entries", key),
    keys: () => readdirSync(world.path()).sort(),
    stored: () => world.keys().map((key) => readFileSync(world.path(key), "utf8")),
    async start(options: Partial<TelemetryOptions> = {}): Promise<Telemetry> {
      const telemetry = await createTelemetry({
        collections: [theme],
        helper: world.url,
        stateDirectory: directory,
        clock: () => world.now,
        listener: (fault) => world.faults.push(fault),
        closeTimeoutMs: 30_000,
        ...options,
      });
      started.push(telemetry);
      return telemetry;
    },
    /** Runs the app once, from its start to its end. */
    async run(options: Partial<TelemetryOptions>, work: (telemetry: Telemetry) => unknown = () => {}): Promise<void> {
      const telemetry = await world.start(options);
      await work(telemetry);
      await telemetry.close();
    },
  };
  t.after(async () => {
    server.close().closeAllConnections();
    await Promise.all(started.map((telemetry) => telemetry.close()));
    rmSync(directory, { recursive: true, force: true });
  });
  return world;
}
