import type { Telemetry, TelemetryOptions } from "../api.js";
import { check, checkRange } from "../errors.js";
import type { OpenStore } from "../store/store.js";
import { later } from "../timers.js";
import { Helper } from "../transport/helper.js";
import { Device } from "./device.js";
import { checkChoice, declare, recorder } from "./metrics.js";
import { Worker } from "./worker.js";

/** Longer timers fire at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;

export async function start(options: TelemetryOptions, openStore: OpenStore): Promise<Telemetry> {
  const metrics = declare(options);
  for (const [id, { collection }] of metrics) {
    check(collection.file.pins.sealingKeys.length > 0, `collection ${id} has no pinned sealing key`);
  }
  const { timeoutMs = 10_000, closeTimeoutMs = 5000 } = options;
  checkRange("timeoutMs", timeoutMs, 1, MAX_TIMER_MS);
  checkRange("closeTimeoutMs", closeTimeoutMs, 0, MAX_TIMER_MS);
  const helper = new Helper(options, timeoutMs);
  const device = new Device(options, timeoutMs, openStore);
  const workers = new Map([...metrics.values()].map((metric) => [metric, new Worker(metric, device, helper)]));
  const each = async (work: (worker: Worker) => unknown) => void (await Promise.all([...workers.values()].map(work)));
  const flush = () => each((worker) => worker.save().then(() => worker.run()));

  async function close(): Promise<void> {
    await each((worker) => worker.stop());
    // The timeout is for the network. What has been recorded is stored in any case.
    await each((worker) => worker.save());
    await new Promise<void>((done) => {
      const cancel = later(closeTimeoutMs, done);
      void flush().finally(cancel).finally(done);
    });
    await device.close();
    // Runs that the timeout has cut short give up their locks.
    await flush();
  }

  await device.refresh();
  device.onSwitch = () => void each((worker) => worker.restart());
  device.onSwitch();
  let closing: Promise<void> | undefined;
  return {
    ...recorder(metrics, (metric, tally) => workers.get(metric)?.add(tally)),
    setEnabled(enabled) {
      checkChoice(enabled);
      return device.setEnabled(enabled);
    },
    isEnabled: () => device.enabled,
    flush,
    close() {
      closing ??= close();
      return closing;
    },
  };
}
