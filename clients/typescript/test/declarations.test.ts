import assert from "node:assert/strict";
import { test } from "node:test";
import { createFakeTelemetry, createTelemetry, type Declarations, type TelemetryOptions } from "../dist/index.js";
import { clicks, crashed, listed, temporaryDirectory, theme, WEEK, words } from "./fixtures.js";

test("the test double gives what would be uploaded, and follows the opt-out", async () => {
  const fake = createFakeTelemetry({
    collections: [theme, clicks, crashed, words],
    counters: ["clicks"],
    flags: ["crashed"],
    lastValues: { words: "none" },
  });
  const recorded = () => ["theme", "clicks", "crashed", "words"].map((id) => fake.recorded(id)?.join());
  assert.deepEqual(recorded(), [undefined, "0", "false", "none"]);
  for (const value of ["dark", "light"]) {
    fake.report("theme", value);
    fake.increment("clicks", 5);
    fake.setFlag("crashed");
    fake.set("words", value);
  }
  assert.deepEqual(recorded(), ["dark", "10..100", "true", "light"]);
  await fake.setEnabled(false);
  assert.deepEqual(recorded(), [undefined, undefined, undefined, undefined]);
  await fake.setEnabled(true);
  assert.deepEqual(recorded(), [undefined, "0", "false", "none"]);
});

test("a listed number wins over a range that holds it", () => {
  const fake = createFakeTelemetry({ collections: [listed("n", "<10", "7", ">=10")], lastValues: { n: 0 } });
  const labelOf = (n: number) => {
    fake.set("n", n);
    return fake.recorded("n")?.join();
  };
  assert.deepEqual([6.5, 7, 10].map(labelOf), ["<10", "7", ">=10"]);
  assert.throws(() => labelOf(Number.NaN), /none of the listed buckets/);
});

test("labels may have signs, exponents and spaces", () => {
  const labels = ["<-.5", " -.5..+1e3 ", "1000..1000", ">=1E3"];
  const recorded = [-1, 0, 1000, 1001].flatMap((n) =>
    createFakeTelemetry({ collections: [listed("n", ...labels)], lastValues: { n } }).recorded("n"),
  );
  assert.deepEqual(recorded, labels);
});

test("a flag needs only a collection that takes false and true", () => {
  const fake = createFakeTelemetry({
    collections: [listed("seen", "unknown", "true", "false"), words],
    flags: ["seen", "words"],
  });
  fake.setFlag("words");
  assert.deepEqual([fake.recorded("seen"), fake.recorded("words")], [["false"], ["true"]]);
});

test("a mistake in recording throws, and does not show the value", () => {
  const fake = createFakeTelemetry({ collections: [theme, words, clicks], counters: ["clicks"] });
  for (const [mistake, message] of [
    [() => fake.report("secret", "theme"), /no collection has this id/],
    [() => fake.report("theme", "secret"), /not one of the 2/],
    [() => fake.report("theme", "dark", "secret"), /takes 1 value/],
    [() => fake.report("words", "secret".repeat(1000)), /has over \d+ bytes/],
    [() => fake.report("words", "secret\ud800"), /lone surrogate/],
    [() => fake.set("clicks", "secret"), /declared as a counter/],
    [() => fake.increment("clicks", -1), /not negative/],
  ] as const) {
    assert.throws(mistake, (error: Error) => message.test(error.message) && !error.message.includes("secret"));
  }
});

test("the library and its double refuse the same declarations", async (t) => {
  const real = { helper: "http://127.0.0.1", stateDirectory: temporaryDirectory(t), enabledByDefault: false };
  const cases: [Declarations, RegExp][] = [
    [{ collections: [] }, /array of collection files/],
    [{ collections: [{ ...theme, pins: {} }] }, /no pinned sealing key/],
    [{ collections: [theme, theme] }, /given twice/],
    [{ collections: [theme, { ...words, treshold: 5 }] }, /collections\[1\]: unknown field "treshold"/],
    [{ collections: [JSON.stringify(words).replace("{", '{"threshold":2,')] }, /"threshold" is given twice/],
    [{ collections: [{ ...words, threshold: 2 }] }, /over the budget/],
    [{ collections: [{ ...theme, formatVersion: 3 }] }, /newer Nebula/],
    [{ collections: [theme], flags: ["theme"] }, /false and true/],
    [{ collections: [listed("n", "0", ">=2")], counters: ["n"] }, /no bucket for 1/],
    [{ collections: [clicks], counters: ["clicks"], lastValues: { clicks: 0 } }, /declared twice/],
    [{ collections: [theme], lastValues: { theme: "sepia" } }, /not one of/],
    [{ collections: [theme], maxEpsilon: { epsilon: 1.5, periodSeconds: WEEK + 1 } }, /epsilon of 2 .* over the cap/],
  ];
  for (const [declarations, message] of cases) {
    assert.throws(() => createFakeTelemetry(declarations), message);
    await assert.rejects(createTelemetry({ ...real, ...declarations }), message);
  }
});

test("a cap that the collections just meet is allowed", () => {
  const fake = createFakeTelemetry({ collections: [theme, words], maxEpsilon: { epsilon: 2, periodSeconds: WEEK } });
  assert.deepEqual(fake.spending("words"), { epsilon: 1, delta: 1e-8, epochSeconds: WEEK });
});

test("unsafe or misspelt settings are refused", async (t) => {
  const good = {
    collections: [theme],
    helper: "http://127.0.0.1",
    stateDirectory: temporaryDirectory(t),
    enabledByDefault: false,
  };
  const cases: [Partial<TelemetryOptions> & { timeout?: number }, RegExp][] = [
    [{ helper: "http://user:password@127.0.0.1" }, /no user or query/],
    [{ token: "two words" }, /no space/],
    [{ stateDirectory: undefined }, /stateDirectory is required/],
    [{ timeoutMs: 0 }, /timeoutMs must be from 1 to 86400000/],
    [{ timeout: 5 }, /unknown option timeout/],
  ];
  for (const [change, message] of cases) await assert.rejects(createTelemetry({ ...good, ...change }), message);
});
