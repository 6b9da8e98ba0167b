// Packed reports, as in "Making a report" and "Reporting through a helper" of docs/protocol.md.
import { ristretto255 } from "@noble/curves/ed25519.js";
import { bytesToNumberLE } from "@noble/curves/utils.js";
import { hmac } from "@noble/hashes/hmac.js";
import { sha256, sha512 } from "@noble/hashes/sha2.js";
import { type Bytes, join, str, u16, u32, u64, utf8 } from "../bytes.js";
import type { Collection } from "../collection/collection.js";

/** Makes the packed report of one record at a given x. */
export type Packer = (x: Bytes) => Promise<Bytes>;

/** Returns the verified VOPRF output of each input. */
export type Randomness = (inputs: Uint8Array[]) => Promise<Uint8Array[]>;

interface Layer {
  readonly coefficients: bigint[];
  readonly tag: Uint8Array;
  readonly ciphertext: Uint8Array;
  readonly layerKey: Uint8Array;
}

const scalars = ristretto255.Point.Fn;

/** The record is one that `Collection.record` has returned. Listed values ask for no randomness. */
export async function packer(
  collection: Collection,
  epoch: number,
  record: readonly string[],
  randomness: Randomness,
): Promise<Packer> {
  const { attributes, listedValues, nested, threshold } = collection.file;
  if (listedValues) {
    const cell = attributes.reduce((n, { values }, i) => n * values.length + values.indexOf(record[i] as string), 0);
    return async (x) => join([x, u32(cell)]);
  }
  const padded = attributes.map(({ maxBytes }, i) => {
    const field = new Uint8Array(2 + maxBytes);
    field.set(str(record[i] as string));
    return field;
  });
  const plaintexts = nested ? padded : [join(padded)];
  let input = sha256(join(["nebula-v1 epoch", collection.fingerprint, u64(epoch)]));
  const inputs = plaintexts.map((plaintext) => {
    input = sha256(join([input, plaintext]));
    return input;
  });
  const outputs = await randomness(inputs);
  const layers = await Promise.all(plaintexts.map((text, l) => layer(threshold, outputs[l] as Uint8Array, text)));
  return (x) => pack(layers, x);
}

async function layer(threshold: number, r: Uint8Array, plaintext: Bytes): Promise<Layer> {
  const coefficient = (i: number) => scalars.create(bytesToNumberLE(hmac(sha512, r, join(["coefficient", u16(i)]))));
  const derive = (label: string) => hmac(sha256, scalars.toBytes(coefficient(0)), utf8(label));
  return {
    coefficients: Array.from({ length: threshold }, (_, i) => coefficient(i)),
    tag: derive("tag").subarray(0, 16),
    // A value key only ever seals one plaintext, which makes the fixed nonce safe.
    ciphertext: await encrypt(derive("value"), new Uint8Array(12), new Uint8Array(), plaintext),
    layerKey: derive("layer"),
  };
}

async function pack(layers: readonly Layer[], x: Bytes): Promise<Bytes> {
  const point = bytesToNumberLE(x);
  const parts = layers.map(({ coefficients, tag, ciphertext }, l) => {
    const y = coefficients.reduceRight((total, a) => scalars.add(scalars.mul(total, point), a), 0n);
    const body = join([tag, scalars.toBytes(y), ciphertext]);
    const parent = layers[l - 1];
    return parent ? encrypt(parent.layerKey, x.subarray(0, 12), x, body) : body;
  });
  return join([x, ...(await Promise.all(parts))]);
}

async function encrypt(key: Uint8Array, iv: Bytes, additionalData: Bytes, plaintext: Bytes): Promise<Bytes> {
  const aes = await crypto.subtle.importKey("raw", key.slice(), "AES-GCM", false, ["encrypt"]);
  return new Uint8Array(await crypto.subtle.encrypt({ name: "AES-GCM", iv, additionalData }, aes, plaintext));
}
