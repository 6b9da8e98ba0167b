import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { ristretto255_oprf } from "@noble/curves/ed25519.js";
import type { Reason, Telemetry } from "../dist/index.js";
import { valuesOf } from "../dist/transport/messages.js";
import { base64, places, timeIn, WEEK, words } from "./fixtures.js";
import { type Answer, evaluate, honest, message, publicKey, refuse, reply, standIn } from "./stand-in.js";

const dark = (telemetry: Telemetry) => telemetry.report("theme", "dark");

test("an Evaluate answer that is not proved under the pinned key leads to no upload", async (t) => {
  const randomnessKeys = [{ epoch: "5", publicKey: base64(publicKey) }];
  const options = { collections: [{ ...places, pins: { ...places.pins, randomnessKeys } }] };
  const altered = (change: (elements: Uint8Array[], proof: Uint8Array) => [Uint8Array[], Uint8Array]) => {
    return (blinded: Uint8Array[]) => {
      const answer = evaluate(blinded);
      const [elements, proof] = change(valuesOf(answer, 1), valuesOf(answer, 2)[0] as Uint8Array);
      return message(...elements.map((element): [number, Uint8Array] => [1, element]), [2, proof], [3, publicKey]);
    };
  };
  const world = await standIn(t);
  for (const forge of [
    altered((elements) => [elements, new Uint8Array()]),
    altered((elements, proof) => [elements, proof.map((byte, i) => (i ? byte : byte ^ 1))]),
    altered((elements, proof) => [elements.toReversed(), proof]),
    altered((elements, proof) => [elements.slice(1), proof]),
    altered((elements, proof) => [elements.map(() => new Uint8Array(32)), proof]),
    (blinded: Uint8Array[]) => evaluate(blinded, ristretto255_oprf.voprf.generateKeyPair()),
  ]) {
    world.answer = ({ body }, response) => reply(response, forge(valuesOf(body, 3)));
    await world.run(options, (telemetry) => telemetry.report("places", "CH", "Bern"));
    assert.deepEqual([world.reasons(), world.uploads()], [["UNTRUSTED_SERVER"], []]);
  }
  world.answer = honest;
  await world.run(options);
  assert.equal(world.uploads().length, 1);
});

test("a refusal has its reason, and only one that can be put right keeps the upload", async (t) => {
  const cases: [Answer, Reason, boolean][] = [
    [refuse("unauthenticated"), "DENIED", true],
    [refuse("resource_exhausted", "QUOTA_SPENT"), "DENIED", true],
    [refuse("not_found"), "WRONG_COLLECTION", true],
    [refuse("failed_precondition", "EPOCH_NOT_STARTED"), "WRONG_EPOCH", true],
    [refuse("failed_precondition", "WRONG_SEALING_KEY"), "WRONG_COLLECTION", false],
    [refuse("failed_precondition", "EPOCH_CLOSED"), "EPOCH_CLOSED", false],
    [refuse("invalid_argument"), "REFUSED", false],
    [(_, response) => response.writeHead(502).end("<html>"), "UNAVAILABLE", true],
    [(_, response) => response.writeHead(200, { "content-type": "text/html" }).end(), "REFUSED", true],
    [(_, response) => response.writeHead(307, { location: "/elsewhere" }).end(), "REFUSED", true],
    [(_, response) => reply(response, new Uint8Array(100_000)), "REFUSED", true],
  ];
  for (const [answer, reason, kept] of cases) {
    const world = await standIn(t);
    world.answer = answer;
    await world.run({}, dark);
    assert.match(world.faults[0]?.message ?? "", /^collection theme: \P{C}+$/u);
    assert.deepEqual(world.reasons(), [reason]);
    const refused = world.calls.length;
    world.answer = honest;
    await world.run({}, dark);
    assert.equal(world.calls.length - refused, Number(kept));
    assert.equal(new Set(world.calls.map(({ method, body }) => method + base64(body))).size, 1);
  }
});

test("the epoch that a helper names is followed only within the grace", async (t) => {
  for (const [seconds, epochs, reasons] of [
    [WEEK - 60, [6], []],
    [WEEK / 2, [], ["WRONG_EPOCH"]],
  ] as const) {
    const world = await standIn(t);
    world.now = timeIn(5, seconds);
    world.answer = (call, response) =>
      (call.epoch === 6 ? honest : refuse("failed_precondition", "WRONG_EPOCH", 6))(call, response);
    await world.run({ collections: [words] }, (telemetry) => telemetry.report("words", "nebula"));
    assert.deepEqual([world.uploads().map((call) => call.epoch), world.reasons()], [epochs, reasons]);
  }
});

test("without a usable state directory nothing is sent, and the listener hears why", async (t) => {
  const world = await standIn(t);
  const stateDirectory = join(world.directory, "file");
  writeFileSync(stateDirectory, "");
  await world.run({ stateDirectory }, dark);
  assert.match(world.faults[0]?.message ?? "", /nothing is reported.*ENOTDIR/);
  assert.deepEqual([world.reasons(), world.calls], [["STORAGE"], []]);
});

test("damage frees no epoch and undoes no opt-out", async (t) => {
  for (const before of [dark, (telemetry: Telemetry) => telemetry.setEnabled(false)]) {
    const world = await standIn(t);
    await world.run({}, before);
    for (const key of world.keys()) writeFileSync(world.path(key), "1 0 true");
    world.calls.length = 0;
    await world.run({}, dark);
    assert.deepEqual([world.reasons(), world.calls], [["STORAGE"], []]);
  }
});
