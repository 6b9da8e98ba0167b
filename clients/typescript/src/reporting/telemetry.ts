import type { Telemetry, TelemetryOptions } from "../api.js";
import { checkRange } from "../errors.js";
import type { OpenStore } from "../store/store.js";
import { later } from "../timers.js";
import { Helper } from "../transport/helper.js";
import { Device } from "./device.js";
import { checkChoice, declare, recorder } from "./metrics.js";
import { Worker } from "./worker.js";

const LONGEST_TIMEOUT_MS = 86_400_000;

export async function start(options: TelemetryOptions, openStore: OpenStore): Promise<Telemetry> {
  const metrics = declare(options);
  const { timeoutMs = 30_000, closeTimeoutMs = 10_000 } = options;
  checkRange("timeoutMs", timeoutMs, 1, LONGEST_TIMEOUT_MS);
  checkRange("closeTimeoutMs", closeTimeoutMs, 0, LONGEST_TIMEOUT_MS);
  const helper = new Helper(options, timeoutMs);
  const device = new Device(options, timeoutMs, openStore);
  const workers = new Map([...metrics.values()].map((metric) => [metric, new Worker(metric, device, helper)]));
  const each = async (work: (worker: Worker) => unknown) => void (await Promise.all([...workers.values()].map(work)));
  const run = () => each((worker) => worker.run());

  async function flush(): Promise<void> {
    // The timeout is for the network. What has been recorded is stored in any case.
    await each((worker) => worker.save());
    await new Promise<void>((done) => {
      const cancel = later(closeTimeoutMs, done);
      void run().finally(cancel).finally(done);
    });
  }

  async function close(): Promise<void> {
    await each((worker) => worker.stop());
    await flush();
    await device.close();
    // Runs that the timeout has cut short give up their locks.
    await run();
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
