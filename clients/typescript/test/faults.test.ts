import assert from "node:assert/strict";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { ristretto255_oprf } from "@noble/curves/ed25519.js";
import type { Telemetry, TelemetryErrorReason } from "../dist/index.js";
import { start } from "../dist/reporting/telemetry.js";
import { openStore } from "../dist/store/node.js";
import type { Entries, OpenStore } from "../dist/store/store.js";
import { valuesOf } from "../dist/transport/messages.js";
import { base64, clicks, places, theme, timeIn, WEEK, words } from "./fixtures.js";
import { type Answer, evaluate, honest, honestAt, message, publicKey, refuse, reply, standIn } from "./stand-in.js";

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
  const cases: [Answer, TelemetryErrorReason, boolean][] = [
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

test("a directory in an entry's place fails neither the opt-out nor a later epoch", async (t) => {
  const world = await standIn(t);
  await world.run({}, dark);
  const entry = world.path(world.keys()[0]);
  rmSync(entry);
  mkdirSync(join(entry, "inner"), { recursive: true });
  await world.run({}, (telemetry) => telemetry.setEnabled(false).then(() => telemetry.setEnabled(true)));
  for (const epoch of [5, 7]) {
    world.now = timeIn(epoch);
    await world.run({}, dark);
  }
  assert.deepEqual([(await world.cells()).join(" "), world.faults], ["5,1 7,1", []]);
});

test("an opt-out lasts and erases though no update can be made", async (t) => {
  const world = await standIn(t);
  const options = { collections: [theme, words] };
  const both = (telemetry: Telemetry) => [dark(telemetry), telemetry.report("words", "secret")];
  world.answer = refuse("unavailable");
  await world.run(options, both);
  // No lock can be made, as on a full disk.
  const locks = join(world.directory, "locks");
  rmSync(locks, { recursive: true });
  writeFileSync(locks, "");
  await world.run(options, (telemetry) => telemetry.setEnabled(false));
  assert.deepEqual(world.stored(), ["", ""]);
  rmSync(locks);
  world.calls.length = 0;
  await world.run(options, both);
  await world.run({}, (telemetry) => [telemetry.setEnabled(true), dark(telemetry)]);
  assert.deepEqual(world.calls, []);
});

test("a store that has filled since a value was kept costs no Evaluate", async (t) => {
  const world = await standIn(t);
  world.answer = refuse("unavailable");
  await world.run({ collections: [words] }, (telemetry) => telemetry.report("words", "secret"));
  world.answer = honest;
  world.calls.length = 0;
  world.faults.length = 0;
  const full: OpenStore = (settings) => {
    const store = openStore(settings);
    const update = store.update.bind(store);
    const refusing = (entries: Entries) => Object.assign(entries, { set: () => assert.fail("no space left") });
    store.update = (change) => update((entries) => change(refusing(entries)));
    return store;
  };
  const options = { collections: [words], helper: world.url, stateDirectory: world.directory, clock: () => world.now };
  await (await start({ ...options, listener: (fault) => world.faults.push(fault) }, full)).close();
  assert.deepEqual([world.reasons(), world.calls], [["STORAGE"], []]);
  await world.run(options);
  assert.equal(world.uploads().length, 1);
});

test("a clock far ahead loses no tally, whether or not the helper answers", async (t) => {
  const world = await standIn(t);
  const at = (epoch: number, amount = 0) => {
    world.now = timeIn(epoch);
    return world.run({ collections: [clicks], counters: ["clicks"] }, (app) => app.increment("clicks", amount));
  };
  world.answer = honestAt(timeIn(5));
  await at(5, 5);
  await at(500);
  assert.deepEqual(world.reasons(), ["WRONG_EPOCH"]);
  world.answer = refuse("unavailable");
  await at(501);
  await at(502);
  await at(5, 5);
  world.answer = honestAt(timeIn(8));
  await at(8);
  assert.equal((await world.cells()).join(" "), "8,2");
});

test("a clock outside the pins is a wrong epoch, and erases no record", async (t) => {
  const world = await standIn(t);
  const pins = {
    sealingKeys: [{ ...words.pins.sealingKeys[0], epoch: "5" }],
    randomnessKeys: [{ epoch: "5", publicKey: base64(publicKey) }],
  };
  const options = { collections: [{ ...words, pins }] };
  for (const [device, answer, reason] of [
    [5, refuse("unavailable"), "UNAVAILABLE"],
    [2, honestAt(timeIn(5)), "WRONG_EPOCH"],
    [500, honestAt(timeIn(5)), "WRONG_EPOCH"],
    [500, honestAt(timeIn(500)), "UNTRUSTED_SERVER"],
  ] as const) {
    world.now = timeIn(device);
    world.answer = answer;
    await world.run(options, (telemetry) => telemetry.report("words", "secret"));
    assert.deepEqual(world.reasons(), [reason]);
  }
  world.now = timeIn(5);
  await world.run(options);
  assert.deepEqual(
    world.uploads().map((call) => call.epoch),
    [5],
  );
  assert.equal(world.keys().filter((key) => key.includes(".record.")).length, 1);
});
