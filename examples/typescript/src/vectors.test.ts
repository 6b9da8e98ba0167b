import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { fromJson } from "@bufbuild/protobuf";
import { ristretto255_oprf } from "@noble/curves/ed25519.js";
import { bytesToHex, hexToBytes } from "@noble/curves/utils.js";
import { CollectionSchema } from "./gen/nebula/v1/collection_pb.js";
import { encode, type Evaluate, pad, voprf, voprfInputs } from "./report.js";

const vectors = JSON.parse(readFileSync(new URL("../../../vectors/reports.json", import.meta.url), "utf8"));
const publicKey = hexToBytes(vectors.voprfPublicKey);

const server = (secretKey: Uint8Array): Evaluate => async (blinded) => {
  const { evaluated, proof } = ristretto255_oprf.voprf.blindEvaluateBatch(secretKey, publicKey, blinded);
  return { evaluatedElements: evaluated, proof };
};

test("reports match the vectors", async () => {
  let checked = 0;
  for (const known of vectors.cases) {
    const collection = fromJson(CollectionSchema, known.collection);
    for (const record of known.records) {
      const layers = pad(collection, record.values);
      const inputs = voprfInputs(collection, BigInt(known.epoch), layers);
      const outputs = await voprf(publicKey, inputs, server(hexToBytes(vectors.voprfSecretKey)));
      for (const want of record.reports) {
        const report = encode(collection.threshold, layers, outputs, hexToBytes(want.x));
        const parts = [report.tag, report.share!.y, report.ciphertext, ...report.nestedLayers];
        assert.deepEqual(parts.map((part) => bytesToHex(part)), [want.tag, want.y, want.ciphertext, ...want.nestedLayers]);
        checked++;
      }
    }
  }
  assert.equal(checked, 35);
});

test("another key's proof is refused", async () => {
  const other = ristretto255_oprf.voprf.generateKeyPair().secretKey;
  await assert.rejects(voprf(publicKey, [Uint8Array.of(1)], server(other)), /proof/);
});
