import { createCipheriv, createHash, createHmac } from "node:crypto";
import { create } from "@bufbuild/protobuf";
import { ristretto255, ristretto255_oprf } from "@noble/curves/ed25519.js";
import { bytesToNumberLE, numberToBytesBE } from "@noble/curves/utils.js";
import { type Report, ReportSchema, ShareSchema } from "./gen/nebula/v1/aggregator_pb.js";
import type { Collection } from "./gen/nebula/v1/collection_pb.js";

export const MILLION = 1_000_000;

export type Evaluate = (blinded: Uint8Array[]) => Promise<{ evaluatedElements: Uint8Array[]; proof: Uint8Array }>;

const scalars = ristretto255.Point.Fn;
const join = (...parts: (Uint8Array | string)[]): Buffer => Buffer.concat(parts.map((part) => Buffer.from(part)));
const be = (size: number, n: number | bigint = 0): Uint8Array => numberToBytesBE(n, size);
const str = (text: string): Buffer => join(be(2, Buffer.byteLength(text)), text);
const sha256 = (bytes: Uint8Array): Buffer => createHash("sha256").update(bytes).digest();
const hmac = (hash: string, key: Uint8Array, message: Uint8Array | string): Buffer =>
  createHmac(hash, key).update(message).digest();

function seal(key: Uint8Array, nonce: Uint8Array, plaintext: Uint8Array, associated: Uint8Array): Buffer {
  const cipher = createCipheriv("aes-256-gcm", key, nonce).setAAD(associated);
  return join(cipher.update(plaintext), cipher.final(), cipher.getAuthTag());
}

export function samplingPpm({ guarantee }: Collection): number {
  if (!guarantee.case) throw new Error("the collection states no guarantee");
  return guarantee.case === "differentialPrivacy" ? guarantee.value.samplingPpm : MILLION;
}

export function fingerprint(c: Collection): Buffer {
  const privacy = c.guarantee.case === "differentialPrivacy" ? c.guarantee.value : undefined;
  const times = [c.schedule?.start, c.schedule?.epochLength, c.schedule?.submitWindow, c.schedule?.grace];
  return sha256(
    join(
      "nebula-v1 collection",
      str(c.id),
      ...[c.threshold, samplingPpm(c), privacy?.dummyScaleMicros, privacy?.dummyShift].map((n) => be(4, n)),
      ...times.map((time) => be(8, time?.seconds)),
      be(2, c.nested ? 1 : 0),
      be(2, c.attributes.length),
      ...c.attributes.map(({ name, maxBytes }) => join(str(name), be(2, maxBytes))),
    ),
  );
}

/** The plaintext of each layer. */
export function pad(c: Collection, values: string[]): Buffer[] {
  if (values.length !== c.attributes.length) throw new Error(`the collection takes ${c.attributes.length} values`);
  const layers = c.attributes.map(({ name, maxBytes }, i) => {
    const value = values[i].normalize("NFC");
    const spare = maxBytes - Buffer.byteLength(value);
    if (spare < 0 || /\p{Surrogate}/u.test(value)) throw new Error(`${name} must be text of at most ${maxBytes} bytes`);
    return join(str(value), Buffer.alloc(spare));
  });
  return c.nested ? layers : [join(...layers)];
}

export function voprfInputs(c: Collection, epoch: bigint, layers: Buffer[]): Buffer[] {
  let input = sha256(join("nebula-v1 epoch", fingerprint(c), be(8, epoch)));
  return layers.map((padded) => (input = sha256(join(input, padded))));
}

/** An output for each input. It throws unless the server's proof holds. */
export async function voprf(publicKey: Uint8Array, inputs: Uint8Array[], evaluate: Evaluate): Promise<Uint8Array[]> {
  const items = inputs.map((input) => ({ input, ...ristretto255_oprf.voprf.blind(input) }));
  const { evaluatedElements, proof } = await evaluate(items.map((item) => item.blinded));
  if (evaluatedElements.length !== items.length) throw new Error("the server gave the wrong number of elements");
  const evaluated = items.map((item, i) => ({ ...item, evaluated: evaluatedElements[i] }));
  return ristretto255_oprf.voprf.finalizeBatch(evaluated, publicKey, proof);
}

/** The report at x, from each layer's plaintext and VOPRF output. */
export function encode(threshold: number, layers: Buffer[], outputs: Uint8Array[], x: Uint8Array): Report {
  const parts = layers.map((padded, l) => {
    const coefficients = Array.from({ length: threshold }, (_, i) =>
      scalars.create(bytesToNumberLE(hmac("sha512", outputs[l], join("coefficient", be(2, i))))),
    );
    const y = coefficients.reduceRight((sum, a) => scalars.add(scalars.mul(sum, bytesToNumberLE(x)), a), 0n);
    const secret = scalars.toBytes(coefficients[0]);
    return {
      tag: hmac("sha256", secret, "tag").subarray(0, 16),
      y: scalars.toBytes(y),
      ciphertext: seal(hmac("sha256", secret, "value"), Buffer.alloc(12), padded, Buffer.alloc(0)),
      layerKey: hmac("sha256", secret, "layer"),
    };
  });
  const [first, ...rest] = parts;
  return create(ReportSchema, {
    tag: first.tag,
    share: create(ShareSchema, { x, y: first.y }),
    ciphertext: first.ciphertext,
    nestedLayers: rest.map((part, l) => seal(parts[l].layerKey, x.subarray(0, 12), join(part.tag, part.y, part.ciphertext), x)),
  });
}
