import { bytesToHex } from "@noble/hashes/utils.js";
import { AEAD_AES_128_GCM, CipherSuite, KDF_HKDF_SHA256, KEM_DHKEM_X25519_HKDF_SHA256 } from "hpke";
import { type Bytes, join, u64 } from "../bytes.js";
import { MILLION } from "../collection/accountant.js";
import type { Collection } from "../collection/collection.js";
import { Fault } from "../errors.js";
import { uploadRequest } from "../transport/messages.js";
import type { Packer } from "./encode.js";

/** Draws K and returns an encoded UploadRequest. Calling it twice for one device and epoch breaks the guarantee. */
export type Sealer = (pack: Packer) => Promise<Bytes>;

/** Prepares sealing under the epoch's pinned key, so that a missing key or algorithm shows before the one draw. */
export async function sealer(collection: Collection, epoch: number): Promise<Sealer> {
  const { pins, openValues } = collection.file;
  const key = pins.sealingKeys.findLast((pin) => pin.epoch <= epoch)?.publicKey;
  if (!key)
    throw new Fault("WRONG_EPOCH", `the collection file pins no sealing key for epoch ${epoch}; check the time`);
  const suite = new CipherSuite(KEM_DHKEM_X25519_HKDF_SHA256, KDF_HKDF_SHA256, AEAD_AES_128_GCM);
  const recipient = await suite.DeserializePublicKey(key).catch((cause) => {
    throw new Fault("UNSUPPORTED", "sealing needs Web Crypto with X25519", cause);
  });
  const info = join(["nebula-v2 sealed report", collection.fingerprint, u64(epoch)]);
  const table = openValues?.copiesPpm ?? [MILLION];

  return async (pack) => {
    const copies = copiesAt(table, uniformPpm());
    const sealed: Bytes[] = [];
    // The work is the same whatever K is, because all M reports are made and a mask turns some into blanks.
    for (let i = 0; i < table.length; i++) {
      const keep = (i - copies) >> 31;
      const packed = (await pack(newX())).map((byte) => byte & keep);
      const { encapsulatedSecret, ciphertext } = await suite.Seal(recipient, packed, { info });
      sealed.push(join([encapsulatedSecret, ciphertext]));
    }
    // Each starts with a random ephemeral key, so their sorted order is a uniform shuffle.
    sealed.sort((a, b) => (bytesToHex(a.subarray(0, 32)) < bytesToHex(b.subarray(0, 32)) ? -1 : 1));
    return uploadRequest(collection, epoch, key, sealed);
  };
}

/** Returns K for a point below a million. No branch and no index depends on the outcome. */
export function copiesAt(table: readonly number[], point: number): number {
  let copies = 0;
  let atLeast = 0;
  for (const ppm of table.toReversed()) {
    atLeast += ppm;
    copies += (point - atLeast) >>> 31;
  }
  return copies;
}

/** Draws twenty bits until they are below a million, which leaves no bias. */
function uniformPpm(): number {
  for (;;) {
    const point = new DataView(crypto.getRandomValues(new Uint8Array(4)).buffer).getUint32(0) >>> 12;
    if (point < MILLION) return point;
  }
}

function newX(): Bytes {
  for (;;) {
    const x = crypto.getRandomValues(new Uint8Array(16));
    if (x.reduce((bits, byte) => bits | byte) !== 0) return x;
  }
}
