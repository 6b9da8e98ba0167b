import type { TelemetryErrorReason } from "../api.js";
import { Fault } from "../errors.js";
import type { Tally } from "../store/ledger.js";
import { later, Serial } from "../timers.js";
import type { Helper } from "../transport/helper.js";
import type { Device } from "./device.js";
import type { Metric } from "./metrics.js";
import { addTally } from "./tallies.js";
import { Uploader } from "./uploader.js";

/** Other faults wait for the next epoch, flush or start. */
const PASSING: TelemetryErrorReason[] = ["UNAVAILABLE", "STORAGE", "WRONG_EPOCH"];
const FIRST_RETRY_MS = 1000;
const LONGEST_RETRY_MS = 600_000;
/** Timers stand still while a device sleeps, so the clock is read at least this often. */
const LONGEST_TICK_MS = 15_000;

/**
 * The background work of one metric. It uploads at the start, at each new epoch and after a
 * report. Recording for a gathered metric never starts an upload, whose moment would give it away.
 */
export class Worker {
  readonly #uploader: Uploader;
  readonly #saves = new Serial();
  readonly #runs = new Serial();
  /** What the store has yet to take, by epoch. */
  readonly #unsaved = new Map<number, Tally>();
  #saveWaits = false;
  #waitingRun: Promise<void> | undefined;
  #epoch = Number.NaN;
  #failures = 0;
  #stopped = false;
  #cancelTick = () => {};
  #cancelRetry = () => {};

  constructor(
    private readonly metric: Metric,
    private readonly device: Device,
    helper: Helper,
  ) {
    this.#uploader = new Uploader(metric, device, helper);
  }

  add(tally: Tally): void {
    if (!this.device.enabled || this.#stopped) return;
    const { collection } = this.metric;
    const epoch = collection.epochAt(this.device.now());
    if (epoch >= 0) {
      this.#unsaved.set(epoch, this.metric.merge(this.#unsaved.get(epoch), tally));
      if (!this.#saveWaits) void this.save();
    } else if (!this.metric.gathered) {
      this.device.tell(new Fault("WRONG_EPOCH", "the collection's first epoch has not begun"), collection.id);
    }
  }

  /** Starts afresh, at the app's start or after a switch. */
  restart(): void {
    this.#unsaved.clear();
    this.#failures = 0;
    void this.run();
  }

  /** Stores what has been recorded. What the store refuses stays for the next recording, tick or run. */
  save(): Promise<void> {
    this.#saveWaits = true;
    return this.#saves.run(async () => {
      this.#saveWaits = false;
      const { session } = this.device;
      const { collection } = this.metric;
      for (const epoch of [...this.#unsaved.keys()]) {
        const tally = this.#unsaved.get(epoch);
        if (!tally || session.aborted) return;
        this.#unsaved.delete(epoch);
        try {
          const period = collection.periodOf(epoch);
          if (await this.device.update(session, (ledger) => addTally(ledger, this.metric, period, tally))) {
            void this.run();
          }
        } catch (fault) {
          if (session.aborted) return;
          const newer = this.#unsaved.get(epoch);
          this.#unsaved.set(epoch, newer ? this.metric.merge(tally, newer) : tally);
          this.device.tell(fault as Fault, collection.id);
          return;
        }
      }
    });
  }

  /** Tries once to send all that is due. Callers share a run that has yet to begin. */
  run(): Promise<void> {
    this.#waitingRun ??= this.#runs.run(async () => {
      await this.save();
      this.#waitingRun = undefined;
      this.#cancelRetry();
      this.#epoch = this.metric.collection.epochAt(this.device.now());
      this.#tick();
      const { session } = this.device;
      const errors = await this.#uploader.run(session).catch((error) => [error]);
      if (!session.aborted) this.#settle(errors);
    });
    return this.#waitingRun;
  }

  /** Takes no more records, and starts no more timers. */
  stop(): void {
    this.#stopped = true;
    this.#cancelTick();
    this.#cancelRetry();
  }

  #settle(errors: unknown[]): void {
    const faults = errors.map((error) =>
      error instanceof Fault ? error : new Fault("UNSUPPORTED", "this runtime could not make the upload", error),
    );
    for (const fault of faults) this.device.tell(fault, this.metric.collection.id);
    if (this.#stopped || !faults.some((fault) => PASSING.includes(fault.reason))) {
      this.#failures = 0;
      return;
    }
    const ms = Math.min(FIRST_RETRY_MS * 2 ** this.#failures++, LONGEST_RETRY_MS);
    this.#cancelRetry = later(ms * (0.5 + Math.random() / 2), () => void this.run());
  }

  #tick(): void {
    this.#cancelTick();
    if (this.#stopped) return;
    const { collection } = this.metric;
    const untilNextEpoch = 1000 * (collection.periodOf(this.#epoch).end - this.device.now());
    this.#cancelTick = later(Math.max(1, Math.min(untilNextEpoch, LONGEST_TICK_MS)), () => {
      if (collection.epochAt(this.device.now()) !== this.#epoch) return void this.run();
      void this.save();
      this.#tick();
    });
  }
}
