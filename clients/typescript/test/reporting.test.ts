import assert from "node:assert/strict";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import type { Telemetry } from "../dist/index.js";
import { clicks, crashed, listed, places, root, theme, timeIn, until, WEEK, words } from "./fixtures.js";
import { honest, refuse, standIn, unseal } from "./stand-in.js";

const dark = (telemetry: Telemetry) => telemetry.report("theme", "dark");
const word = (telemetry: Telemetry) => telemetry.report("words", "secret");
const counter = { collections: [clicks], counters: ["clicks"] };

test("an epoch's first value is uploaded once, whatever restarts, files and clocks follow", async (t) => {
  const world = await standIn(t);
  await world.run({}, (telemetry) => {
    dark(telemetry);
    telemetry.report("theme", "light");
  });
  await world.run({}, dark);
  await world.run({ collections: [{ ...theme, schedule: { ...theme.schedule, epochLength: "3600s" } }] }, dark);
  for (const epoch of [6, 5]) {
    world.now = timeIn(epoch);
    await world.run({}, (telemetry) => telemetry.report("theme", "light"));
  }
  assert.deepEqual((await world.cells()).join(" "), "5,1 6,0");
  assert.deepEqual(world.faults, []);
});

test("instances that report at the same moment make one Evaluate and one Upload", async (t) => {
  const world = await standIn(t);
  const app = () => world.run({ collections: [places] }, (telemetry) => telemetry.report("places", "CH", "Bern"));
  await Promise.all([app(), app(), app()]);
  assert.deepEqual(
    world.calls.map((call) => call.method),
    ["Evaluate", "Upload"],
  );
  assert.equal((await unseal(world.uploads()[0]?.body ?? Buffer.of())).length, 6);
  assert.deepEqual(world.faults, []);
});

test("the request is stored before it is sent, and retries in the background send the same bytes", async (t) => {
  const world = await standIn(t);
  const storedAtCall: string[] = [];
  world.answer = (call, response) => {
    storedAtCall.push(world.stored().join());
    (world.calls.length < 3 ? refuse("unavailable") : honest)(call, response);
  };
  dark(await world.start());
  await until(() => world.calls.length === 3 && !world.stored().join().includes("request"));
  const [bytes, ...others] = new Set(world.calls.map((call) => call.body.toString("base64")));
  assert.deepEqual(others, []);
  assert.ok(storedAtCall.every((stored) => stored.includes(`"${bytes}"`) && !stored.includes("dark")));
  assert.deepEqual(world.reasons(), ["UNAVAILABLE"]);
});

test("a value that cannot be sealed waits for a later start in its epoch, and no longer", async (t) => {
  const world = await standIn(t);
  const options = { collections: [words] };
  for (const [epoch, restart, restarted] of [
    [5, 5, options],
    [6, 7, options],
    [8, 9, {}],
  ] as const) {
    world.now = timeIn(epoch);
    world.answer = refuse("unavailable");
    await world.run(options, word);
    assert.match(world.stored().join(), /secret/);
    world.now = timeIn(restart);
    world.answer = honest;
    await world.run(restarted);
    assert.doesNotMatch(world.stored().join(), /secret/);
  }
  assert.deepEqual(
    world.uploads().map((call) => call.epoch),
    [5],
  );
});

test("an upload that misses its grace is not sent, and the listener hears of it once", async (t) => {
  const world = await standIn(t);
  world.answer = refuse("unavailable");
  await world.run({}, dark);
  world.calls.length = 0;
  world.faults.length = 0;
  world.now = timeIn(6, 3600);
  await world.run({});
  await world.run({});
  assert.deepEqual(
    world.faults.map((fault) => [fault.reason, fault.collectionId]),
    [["EPOCH_CLOSED", "theme"]],
  );
  assert.deepEqual(world.calls, []);
});

test("counters add up, and are uploaded once in the first later epoch, touched or not", async (t) => {
  const world = await standIn(t);
  const fifty = (telemetry: Telemetry) => {
    for (let i = 0; i < 25; i++) telemetry.increment("clicks", 2);
  };
  await Promise.all([world.run(counter, fifty), world.run(counter, fifty)]);
  assert.deepEqual(world.calls, []);
  for (const epoch of [8, 8, 9]) {
    world.now = timeIn(epoch);
    await world.run(counter);
  }
  assert.equal((await world.cells()).join(" "), "8,3 9,0");
});

test("a flag and a last value go back to their defaults in each epoch", async (t) => {
  const sizes = listed("size", "<100", "100..500", ">=500");
  const cases = [
    [{ collections: [crashed], flags: ["crashed"] }, (app: Telemetry) => app.setFlag("crashed"), "6,1 7,0"],
    [
      { collections: [sizes], lastValues: { size: 100 } },
      (app: Telemetry) => [1, 500].map((n) => app.set("size", n)),
      "6,2 7,1",
    ],
  ] as const;
  for (const [options, touch, expected] of cases) {
    const world = await standIn(t);
    const telemetry = await world.start(options);
    touch(telemetry);
    for (const epoch of [5, 6, 7]) {
      world.now = timeIn(epoch);
      await telemetry.flush();
    }
    assert.equal((await world.cells()).join(" "), expected);
  }
});

test("a running app uploads at the turn of the epoch by itself", async (t) => {
  const world = await standIn(t);
  world.now = timeIn(5, WEEK - 0.02);
  await (await world.start(counter)).flush();
  world.now = timeIn(6, 0);
  await until(() => world.calls.length > 0);
  assert.equal((await world.cells()).join(" "), "6,0");
});

test("recording alone neither starts an upload nor makes one exist", async (t) => {
  const world = await standIn(t);
  const telemetry = await world.start(counter);
  await telemetry.flush();
  world.now = timeIn(6);
  telemetry.increment("clicks", 100);
  await until(() => world.stored().join().includes('"total":100'));
  world.now = timeIn(7);
  await telemetry.close();
  assert.equal((await world.cells()).join(" "), "7,0");
});

test("a clock that steps back does not report an epoch's tally twice", async (t) => {
  const world = await standIn(t);
  for (const [epoch, amount] of [
    [5, 1],
    [7, 10],
    [5, 100],
    [6, 0],
    [8, 0],
  ] as const) {
    world.now = timeIn(epoch);
    await world.run(counter, (telemetry) => telemetry.increment("clicks", amount));
  }
  assert.equal((await world.cells()).join(" "), "7,1 8,2");
});

test("the opt-out is stored, drops everything but the markers, and makes no connection", async (t) => {
  const world = await standIn(t);
  const all = { collections: [theme, words, clicks], counters: ["clicks"] };
  const everything = (telemetry: Telemetry) => [dark(telemetry), word(telemetry), telemetry.increment("clicks")];
  world.answer = refuse("unavailable");
  await world.run(all, everything);
  assert.equal(world.keys().length, 3);
  world.calls.length = 0;
  await world.run({ collections: [crashed] }, (telemetry) => void telemetry.setEnabled(false));
  await world.run(all, (telemetry) => {
    assert.equal(telemetry.isEnabled(), false);
    everything(telemetry);
  });
  assert.deepEqual(
    world.stored().map((text) => text.split(" ")[2]),
    ["false", "{}"],
  );
  await world.run({}, (telemetry) => [telemetry.setEnabled(true), dark(telemetry)]);
  assert.deepEqual(world.calls, []);
});

test("an opt-out elsewhere abandons a call that is under way", async (t) => {
  const world = await standIn(t);
  let abandoned = false;
  world.answer = (_, response) => response.on("close", () => (abandoned = true));
  const telemetry = await world.start({ collections: [words], timeoutMs: 60_000 });
  word(telemetry);
  await until(() => world.calls.length === 1);
  await world.run({}, (other) => other.setEnabled(false));
  await until(() => abandoned && !telemetry.isEnabled());
  await telemetry.close();
  assert.deepEqual([world.keys(), world.calls.length, world.faults], [["enabled"], 1, []]);
});

test("an app that is off by default reports only after an opt-in", async (t) => {
  const world = await standIn(t);
  await world.run({ enabledByDefault: false }, (telemetry) => telemetry.report("theme", "light"));
  await world.run({ enabledByDefault: false }, (telemetry) => [telemetry.setEnabled(true), dark(telemetry)]);
  assert.equal((await world.cells()).join(" "), "5,1");
});

test("close gives up on a silent helper, and the next start sends the same bytes", async (t) => {
  const world = await standIn(t);
  world.answer = () => {};
  await world.run({ closeTimeoutMs: 10, timeoutMs: 600_000 }, (telemetry) => {
    dark(telemetry);
    return until(() => world.calls.length === 1);
  });
  world.answer = honest;
  await world.run({});
  assert.deepEqual(world.calls[1]?.body, world.calls[0]?.body);
});

test("flush waits for a silent helper no longer than the close timeout", { timeout: 30_000 }, async (t) => {
  const world = await standIn(t);
  world.answer = () => {};
  const telemetry = await world.start({ closeTimeoutMs: 10, timeoutMs: 600_000 });
  dark(telemetry);
  await until(() => world.calls.length === 1);
  await telemetry.flush();
  assert.match(world.stored().join(), /request/);
});

test("state of version 1 still opens", async (t) => {
  // It is from epoch 5, with an unsent upload of "dark", an unsealed word, 50 clicks and an opt-in.
  const entries = JSON.parse(readFileSync(join(root, "test/stored-v1.json"), "utf8"));
  const world = await standIn(t);
  mkdirSync(world.path());
  for (const [key, text] of Object.entries<string>(entries)) writeFileSync(world.path(key), text);
  await world.run({ collections: [words], enabledByDefault: false });
  assert.deepEqual(
    world.calls.splice(0).map((call) => call.method),
    ["Evaluate", "Upload"],
  );
  await world.run({}, (telemetry) => telemetry.report("theme", "light"));
  world.now = timeIn(6);
  await world.run(counter);
  assert.deepEqual([(await world.cells()).join(" "), world.faults], ["5,1 6,2", []]);
});

test("the empty entries that an opt-out leaves on a full disk still open", async (t) => {
  const world = await standIn(t);
  mkdirSync(world.path());
  for (const key of ["enabled", "theme.upload.1707091200.1707696000", "clicks.taken.1707091200.1707696000"]) {
    writeFileSync(world.path(key), "");
  }
  await world.run({}, async (telemetry) => {
    assert.equal(await telemetry.isEnabled(), false);
    await telemetry.setEnabled(true);
    dark(telemetry);
  });
  assert.deepEqual(world.calls, []);
  world.now = timeIn(6);
  await world.run({}, dark);
  assert.deepEqual((await world.cells()).join(" "), "6,1");
});

test("a listener that throws harms nothing", async (t) => {
  const world = await standIn(t);
  world.answer = refuse("unavailable");
  const listener = t.mock.fn(() => assert.fail("the app's bug"));
  await world.run({ listener }, dark);
  assert.ok(listener.mock.callCount() > 0);
});
