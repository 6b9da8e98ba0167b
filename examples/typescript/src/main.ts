// A Nebula client. Usage: node main.js COLLECTION_FILE RANDOMNESS AGGREGATOR VALUE...
import { randomBytes, randomInt } from "node:crypto";
import { readFileSync } from "node:fs";
import { fromJsonString } from "@bufbuild/protobuf";
import { createClient, type Transport } from "@connectrpc/connect";
import { createGrpcTransport } from "@connectrpc/connect-node";
import { AggregatorService } from "./gen/nebula/v1/aggregator_pb.js";
import { CollectionSchema } from "./gen/nebula/v1/collection_pb.js";
import { RandomnessService } from "./gen/nebula/v1/randomness_pb.js";
import { encode, fingerprint, MILLION, pad, samplingPpm, voprf, voprfInputs } from "./report.js";

const dial = (address: string): Transport => createGrpcTransport({ baseUrl: `http://${address}`, defaultTimeoutMs: 30_000 });

const [file, randomnessAddress, aggregatorAddress, ...values] = process.argv.slice(2);
const collection = fromJsonString(CollectionSchema, readFileSync(file, "utf8"));
const layers = pad(collection, values);
const { start, epochLength } = collection.schedule ?? {};
if (!start || !epochLength) throw new Error("the collection has no schedule");
const epoch = (BigInt(Date.now()) / 1000n - start.seconds) / epochLength.seconds;
const collectionId = collection.id;

// Evaluate comes before the coin, so that the randomness server does not learn how it fell.
const randomness = createClient(RandomnessService, dial(randomnessAddress));
const pinned = collection.pins?.randomnessKeys ?? [];
const keys = pinned.length ? pinned : (await randomness.getPublicKeys({ collectionId })).keys;
const key = keys.find((candidate) => candidate.epoch === epoch);
if (!key) throw new Error(`there is no key for epoch ${epoch}`);
const outputs = await voprf(key.publicKey, voprfInputs(collection, epoch, layers), (blindedElements) =>
  randomness.evaluate({ collectionId, epoch, blindedElements }),
);

if (randomInt(MILLION) < samplingPpm(collection)) {
  const reports = [encode(collection.threshold, layers, outputs, randomBytes(16))];
  const response = await createClient(AggregatorService, dial(aggregatorAddress)).submit(
    (async function* () {
      yield { collectionId, epoch, fingerprint: fingerprint(collection), reports };
    })(),
  );
  if (response.rejected) throw new Error(response.rejections[0].message);
}
console.log("submitted");
