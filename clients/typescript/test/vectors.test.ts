import assert from "node:assert/strict";
import { test } from "node:test";
import { edge, fits, spent } from "../dist/collection/accountant.js";
import { Collection } from "../dist/collection/collection.js";
import { succeeds } from "../dist/errors.js";
import { packer } from "../dist/report/encode.js";
import { randomness } from "../dist/report/randomness.js";
import { copiesAt, sealer } from "../dist/report/sealing.js";
import { Helper } from "../dist/transport/helper.js";
import { valuesOf } from "../dist/transport/messages.js";
import { hex, themes, unhex, vectors, words } from "./fixtures.js";
import { standIn, suite } from "./stand-in.js";

interface Known {
  readonly packed: string;
  readonly ikmE: string;
  readonly sealed: string;
}

for (const { collection: file, epoch, values, fingerprint, r, upload } of vectors.cases) {
  test(`${file.id} gives the known upload, byte for byte`, async (t) => {
    const collection = new Collection(file);
    assert.equal(hex(collection.fingerprint), fingerprint);
    const helper = new Helper({ collections: [], helper: (await standIn(t)).url }, 30_000);
    let outputs: Uint8Array[] = [];
    const pack = await packer(collection, epoch, collection.record(values), async (inputs) => {
      outputs = await randomness(helper, collection, epoch, new AbortController().signal)(inputs);
      return outputs;
    });
    assert.deepEqual(outputs.map(hex), r);

    // The runtime's random draws are replaced by the known ones: the point that gives K, each x, and each key.
    const known: Known[] = upload;
    const reports = known.filter(({ packed }) => /[^0]/.test(packed));
    const point = Buffer.alloc(4);
    const table: number[] = file.openValues?.copiesPpm ?? [1_000_000];
    point.writeUInt32BE(table.slice(reports.length).reduce((a, b) => a + b, 0) * 2 ** 12);
    const draws = [point, ...known.map((_, i) => unhex(reports[i]?.packed.slice(0, 32) ?? "ff".repeat(16)))];
    const keys = await Promise.all(known.map(({ ikmE }) => suite.DeriveKeyPair(unhex(ikmE), true)));
    t.mock.method(crypto, "getRandomValues", () => Uint8Array.from(draws.shift() ?? []));
    t.mock.method(crypto.subtle, "generateKey", async () => keys.shift());
    const counted = t.mock.fn(pack);
    const request = await (await sealer(collection, epoch))(counted);
    assert.deepEqual(valuesOf(request, 5).map(hex), known.map(({ sealed }) => sealed).sort());
    assert.deepEqual(valuesOf(request, 4).map(hex), [vectors.sealingPublicKey]);
    assert.equal(counted.mock.callCount(), known.length, "a blank costs as much as a report");
  });
}

test("the accountant gives the known deltas and verdicts", () => {
  for (const { threshold, openValues, valid, ...known } of vectors.accounting.open) {
    const { revealed, hidden, blanks } = spent(openValues, threshold);
    for (const ratio of [revealed / known.deltaRevealed, hidden / known.deltaHidden, blanks / known.deltaBlanks]) {
      assert.ok(Math.abs(ratio - 1) < 1e-9, `the ratio to the known delta is ${ratio}`);
    }
    assert.equal(
      succeeds(() => new Collection({ ...words, threshold, openValues })),
      valid,
    );
  }
});

test("the known listed noise is the least that passes", () => {
  for (const known of vectors.accounting.listed) {
    const load = (change: object) => () => new Collection({ ...themes, listedValues: { ...known, ...change } });
    assert.doesNotThrow(load({}));
    assert.ok(fits(edge(known.noiseScaleMicros / 1e6, known.noiseShift), known.delta));
    assert.throws(load({ noiseShift: known.noiseShift - 1 }), /over the budget/);
    assert.throws(load({ noiseScaleMicros: known.noiseScaleMicros - 1 }), /noiseScaleMicros/);
  }
});

test("the million points give each K exactly as often as the table says", () => {
  const counts = new Array(7).fill(0);
  for (let point = 0; point < 1_000_000; point++) counts[copiesAt(words.openValues.copiesPpm, point)]++;
  assert.deepEqual(counts, [522_654, ...words.openValues.copiesPpm]);
});
