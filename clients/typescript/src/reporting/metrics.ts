// The app's declarations, and the checks on what it records. The test double shares all of it.
import type { Declarations, Telemetry } from "../api.js";
import { sum } from "../bytes.js";
import { Buckets } from "../collection/buckets.js";
import { Collection } from "../collection/collection.js";
import { check, checkRange, messageOf, succeeds } from "../errors.js";
import type { Tally } from "../store/ledger.js";

type Kind = "report" | "counter" | "flag" | "last value";

const OPTIONS = [
  ...["collections", "counters", "flags", "lastValues", "maxEpsilon", "enabledByDefault", "clock"],
  ...["helper", "stateDirectory", "listener", "token", "plaintext", "timeoutMs", "closeTimeoutMs"],
];

/** A collection, and the way in which the app records for it. */
export class Metric {
  readonly #buckets: Buckets;
  readonly #defaults: string[] | undefined;

  constructor(
    readonly collection: Collection,
    readonly kind: Kind,
    defaults?: readonly unknown[],
  ) {
    const { id } = collection;
    this.#buckets = new Buckets(collection);
    if (kind === "counter") {
      const gap = this.#buckets.firstGap();
      check(
        gap === Infinity,
        `the list of counter ${id} must cover every total from 0 up, and has no bucket for ${gap}`,
      );
    }
    if (kind === "flag") {
      const fits = ["false", "true"].every((value) => succeeds(() => collection.record([value])));
      check(fits, `flag ${id} must have one attribute that takes the values false and true`);
    }
    this.#defaults = defaults && this.check(defaults);
  }

  get gathered(): boolean {
    return this.kind !== "report";
  }

  /** Returns the record for what the app has passed, which is strings or one number. */
  check(given: readonly unknown[]): string[] {
    const [first] = given;
    const isNumber = given.length === 1 && typeof first === "number";
    return isNumber ? [this.#buckets.labelOf(first)] : this.collection.record(given);
  }

  /** Returns the tally of two, of which `earlier` was recorded first. */
  merge(earlier: Tally | undefined, later: Tally): Tally {
    if (this.kind !== "counter") return this.gathered ? later : (earlier ?? later);
    return { total: Math.min((earlier?.total ?? 0) + (later.total ?? 0), Number.MAX_SAFE_INTEGER) };
  }

  /** Returns the record to upload. Stored values that a newer file refuses give way to the default, if any. */
  recordOf({ total, values }: Tally = {}): string[] | undefined {
    if (this.kind === "counter" && total !== undefined) return this.check([total]);
    const record = values && succeeds(() => this.collection.record(values)) ? values : this.#defaults;
    return record && [...record];
  }
}

/** Checks the declarations, and returns the metrics by id. */
export function declare(declarations: Declarations): Map<string, Metric> {
  for (const name of Object.keys(declarations)) check(OPTIONS.includes(name), `unknown option ${name}`);
  const { collections, counters = [], flags = [], lastValues = {}, maxEpsilon, enabledByDefault } = declarations;
  check(typeof (enabledByDefault ?? true) === "boolean", "enabledByDefault must be true or false");
  check(Array.isArray(collections) && collections.length > 0, "collections must be an array of collection files");
  const metrics = new Map<string, Metric>();
  for (const collection of collections.map(load)) {
    check(!metrics.has(collection.id), `collection ${collection.id} is given twice`);
    check(
      collection.file.pins.sealingKeys.length > 0,
      `collection ${collection.id} has no pinned sealing key; add one with \`nebula collection pin\``,
    );
    metrics.set(collection.id, new Metric(collection, "report"));
  }
  const gather = (id: string, kind: Kind, defaults: readonly unknown[]) => {
    const { collection, gathered } = find(metrics, id);
    check(!gathered, `${id} is declared twice`);
    metrics.set(id, new Metric(collection, kind, defaults));
  };
  for (const id of counters) gather(id, "counter", [0]);
  for (const id of flags) gather(id, "flag", ["false"]);
  for (const [id, defaults] of Object.entries(lastValues)) gather(id, "last value", [defaults].flat());
  if (maxEpsilon) checkCap([...metrics.values()], maxEpsilon.epsilon, maxEpsilon.periodSeconds);
  return metrics;
}

function load(source: string | object, index: number): Collection {
  try {
    return new Collection(source);
  } catch (cause) {
    throw new Error(`collections[${index}]: ${messageOf(cause)}`, { cause });
  }
}

function checkCap(metrics: Metric[], cap: number, period: number): void {
  checkRange("maxEpsilon.epsilon", cap, 0, Number.MAX_SAFE_INTEGER);
  checkRange("maxEpsilon.periodSeconds", period, 1, Number.MAX_SAFE_INTEGER);
  const each = metrics.map(({ collection: { spending } }) => {
    return spending.epsilon * Math.ceil(period / spending.epochSeconds);
  });
  // Rounding lets three times 0.1 fit a cap of 0.3.
  const total = Number(sum(each).toPrecision(12));
  check(total <= cap, `the collections spend an epsilon of ${total} in ${period} s, over the cap of ${cap}`);
}

export function find(metrics: Map<string, Metric>, id: string): Metric {
  const metric = metrics.get(id);
  // The message does not show the id, which may be a value in the wrong place.
  if (!metric) throw new Error(`no collection has this id; the ids are ${[...metrics.keys()].join(", ")}`);
  return metric;
}

/** Returns the calls that record. Each checks its arguments and passes a tally on. */
export function recorder(
  metrics: Map<string, Metric>,
  add: (metric: Metric, tally: Tally) => void,
): Pick<Telemetry, "report" | "increment" | "setFlag" | "set" | "spending"> {
  const expect = (id: string, kind: Kind): Metric => {
    const metric = find(metrics, id);
    check(metric.kind === kind, `${id} is declared as a ${metric.kind}, not as a ${kind}`);
    return metric;
  };
  const put = (metric: Metric, given: unknown[]) => add(metric, { values: metric.check(given) });
  return {
    report: (id: string, ...given: unknown[]) => put(expect(id, "report"), given),
    set: (id: string, ...given: unknown[]) => put(expect(id, "last value"), given),
    setFlag: (id) => put(expect(id, "flag"), ["true"]),
    increment(id, amount = 1) {
      const metric = expect(id, "counter");
      check(Number.isSafeInteger(amount) && amount >= 0, `${id}: the amount must be a whole number, and not negative`);
      add(metric, { total: amount });
    },
    spending: (id) => find(metrics, id).collection.spending,
  };
}

export function checkChoice(enabled: boolean): void {
  check(typeof enabled === "boolean", "setEnabled takes true or false");
}
