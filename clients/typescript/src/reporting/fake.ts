import type { Declarations, FakeTelemetry } from "../api.js";
import type { Tally } from "../store/ledger.js";
import { checkChoice, declare, find, type Metric, recorder } from "./metrics.js";

export function fake(declarations: Declarations): FakeTelemetry {
  const metrics = declare(declarations);
  const { clock = () => 0 } = declarations;
  const tallies = new Map<string, Tally>();
  const keyOf = ({ collection }: Metric) => `${collection.id}.${collection.epochAt(clock() / 1000)}`;
  let enabled = declarations.enabledByDefault ?? true;
  let closed = false;
  return {
    ...recorder(metrics, (metric, tally) => {
      const key = keyOf(metric);
      if (enabled && !closed) tallies.set(key, metric.merge(tallies.get(key), tally));
    }),
    recorded(id) {
      const metric = find(metrics, id);
      return enabled ? metric.recordOf(tallies.get(keyOf(metric))) : undefined;
    },
    setEnabled(on) {
      checkChoice(on);
      enabled = on;
      if (!on) tallies.clear();
      return Promise.resolve();
    },
    isEnabled: () => enabled,
    async flush() {},
    async close() {
      closed = true;
    },
  };
}
