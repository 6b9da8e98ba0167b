// What the pinned keys of a collection file must satisfy.
import { ristretto255, x25519 } from "@noble/curves/ed25519.js";
import { check, succeeds } from "../errors.js";
import type { CollectionFile } from "./json.js";

const KEM_X25519 = 0x20;
const HKDF_SHA256_WITH_AES_128_GCM = 0x0001_0001;

/** The agreement fails for a key of the wrong length or of small order. */
const isSealingKey = (key: Uint8Array): boolean => succeeds(() => x25519.getSharedSecret(new Uint8Array(32), key));

export function isRandomnessKey(key: Uint8Array): boolean {
  return succeeds(() => ristretto255.Point.fromBytes(key)) && key.some((byte) => byte !== 0);
}

export function checkPins({ gatewayKeys, randomnessKeys, sealingKeys }: CollectionFile["pins"]): void {
  check(
    gatewayKeys.length === 0 || succeeds(() => checkGatewayKeys(gatewayKeys)),
    "pins.gatewayKeys must list public keys for X25519, HKDF-SHA256 and AES-128-GCM",
  );
  const epochs = new Set<bigint>();
  for (const { epoch, publicKey } of randomnessKeys) {
    check(!epochs.has(epoch), `epoch ${epoch} has two pinned randomness keys`);
    check(isRandomnessKey(publicKey), `the pinned randomness key of epoch ${epoch} is not a public key`);
    epochs.add(epoch);
  }
  let previous = -1n;
  for (const { epoch, publicKey } of sealingKeys) {
    check(previous < epoch, "the epochs of pins.sealingKeys must ascend strictly");
    check(isSealingKey(publicKey), `the pinned sealing key of epoch ${epoch} is not a public key`);
    previous = epoch;
  }
}

/** Checks an application/ohttp-keys body (RFC 9458 section 3), although only a relay's clients use it. */
function checkGatewayKeys(body: Uint8Array): void {
  const { buffer } = body.slice();
  const usable: Uint8Array[] = [];
  for (let at = 0; at < body.length; ) {
    const entry = new DataView(buffer, at + 2, new DataView(buffer).getUint16(at));
    if (entry.getUint16(1) === KEM_X25519) {
      check(entry.getUint16(35) === entry.byteLength - 37, "the list of algorithms has the wrong length");
      for (let suite = 37; suite < entry.byteLength; suite += 4) {
        if (entry.getUint32(suite) === HKDF_SHA256_WITH_AES_128_GCM) usable.push(body.subarray(at + 5, at + 37));
      }
    }
    at += 2 + entry.byteLength;
  }
  check(usable.length > 0 && usable.every(isSealingKey), "no key is usable");
}
