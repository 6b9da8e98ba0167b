import type { Declarations, FakeTelemetry } from "../api.js";
import type { Tally } from "../store/ledger.js";
import { checkChoice, declare, find, type Metric, recorder } from "./metrics.js";

export function fake(declarations: Declarations): FakeTelemetry {
  const metrics = declare(declarations);
  const tallies = new Map<Metric, Tally>();
  let enabled = declarations.enabledByDefault ?? true;
  let closed = false;
  return {
    ...recorder(metrics, (metric, tally) => {
      if (enabled && !closed) tallies.set(metric, metric.merge(tallies.get(metric), tally));
    }),
    recorded(id) {
      const metric = find(metrics, id);
      return enabled ? metric.recordOf(tallies.get(metric)) : undefined;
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
