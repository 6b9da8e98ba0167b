import type { TelemetryOptions } from "../api.js";
import { Fault } from "../errors.js";
import { CHOICE, Ledger } from "../store/ledger.js";
import type { OpenStore, Store } from "../store/store.js";
import { later, limited, Serial } from "../timers.js";

const SAVE_AGAIN_MS = 5000;

/** What all collections share: the store, the opt-out that guards it, the clock and the listener. */
export class Device {
  /** Is called when reporting is switched, here or by another tab or process. */
  onSwitch = () => {};
  readonly #options: TelemetryOptions;
  readonly #timeoutMs: number;
  readonly #store: Store;
  readonly #updates = new Serial();
  readonly #toldUnreadable = new Set<string>();
  #enabled: boolean;
  #closed = false;
  #session = new AbortController();
  /** A choice that the store has yet to take. An opt-out still erases if an opt-in has followed it. */
  #unsaved: { readonly enabled: boolean; readonly erase: boolean } | undefined;
  #cancelSave = () => {};

  constructor(options: TelemetryOptions, timeoutMs: number, openStore: OpenStore) {
    this.#options = options;
    this.#timeoutMs = timeoutMs;
    this.#enabled = options.enabledByDefault ?? true;
    const onChange = () => void this.refresh();
    this.#store = openStore({ directory: options.stateDirectory, timeoutMs, watched: CHOICE, onChange });
  }

  get enabled(): boolean {
    return this.#enabled;
  }

  /** Is aborted at the next opt-out or at closing. Work that began under it then stores and sends nothing. */
  get session(): AbortSignal {
    return this.#session.signal;
  }

  /** Returns seconds since 1970. */
  now(): number {
    return (this.#options.clock ?? Date.now)() / 1000;
  }

  tell(fault: Fault, collectionId?: string): void {
    fault.collectionId = collectionId;
    if (collectionId) fault.message = `collection ${collectionId}: ${fault.message}`;
    // A listener runs outside the library's own work, so it may call back, throw or reject.
    Promise.resolve(fault)
      .then(this.#options.listener)
      .catch(() => {});
  }

  setEnabled(enabled: boolean): Promise<void> {
    this.#unsaved = { enabled, erase: !enabled || this.#unsaved?.erase === true };
    this.#switch(enabled);
    return this.refresh();
  }

  /** Brings the stored choice and this one into step, and erases the records whose epochs are over. */
  async refresh(): Promise<void> {
    this.#cancelSave();
    try {
      await this.#update((ledger) => ledger.dropExpired(this.now(), false));
    } catch (fault) {
      if (this.#unsaved?.erase) await this.#strip();
      this.tell(fault as Fault);
      if (this.#unsaved && !this.#closed) this.#cancelSave = later(SAVE_AGAIN_MS, () => void this.refresh());
    } finally {
      if (this.#closed) this.#store.close();
    }
  }

  /** Runs a change unless the device has opted out or the session has ended. It throws only a Fault. */
  update<T>(session: AbortSignal, change: (ledger: Ledger) => T): Promise<T | undefined> {
    if (session.aborted) return Promise.resolve(undefined);
    return this.#update((ledger) => (this.#enabled && !session.aborted ? change(ledger) : undefined));
  }

  /** Runs work while no other tab or process sends for a collection. */
  async alone(id: string, session: AbortSignal, work: () => Promise<void>): Promise<void> {
    const waiting = limited(this.#timeoutMs, session, (signal) =>
      this.#store.lock(`send-${id}`, signal).catch((cause) => {
        throw signal.aborted
          ? new Fault("UNAVAILABLE", "another tab or process is still waiting for the helper")
          : new Fault("STORAGE", "the state cannot be locked", cause);
      }),
    );
    const release = await waiting;
    await work().finally(release);
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#session.abort();
    this.#cancelSave();
    if (this.#unsaved) await this.refresh();
    await this.#updates.run(async () => this.#store.close());
  }

  /** Makes an opt-out last where the storage is too full for an update. The caller tells of that fault. */
  #strip(): Promise<void> {
    return this.#updates.run(() => this.#store.strip((entries) => new Ledger(entries).strip()).catch(() => {}));
  }

  #update<T>(change: (ledger: Ledger) => T): Promise<T> {
    return this.#updates.run(async () => {
      let saving: object | undefined;
      try {
        const result = await this.#store.update((entries) => {
          const ledger = new Ledger(entries);
          saving = this.#unsaved;
          this.#reconcile(ledger);
          const changed = change(ledger);
          this.#tellUnreadable(ledger);
          return changed;
        });
        if (this.#unsaved === saving) this.#unsaved = undefined;
        return result;
      } catch (cause) {
        throw new Fault("STORAGE", "the state cannot be read or written, so nothing is reported", cause);
      }
    });
  }

  /** The writes are in an order in which no crash brings back what an opt-out has dropped. */
  #reconcile(ledger: Ledger): void {
    const byDefault = this.#options.enabledByDefault ?? true;
    if (this.#unsaved?.erase) ledger.choose(false);
    if (!(ledger.choice() ?? byDefault)) ledger.erase();
    if (this.#unsaved) ledger.choose(this.#unsaved.enabled);
    this.#switch(ledger.choice() ?? byDefault);
  }

  #switch(enabled: boolean): void {
    if (enabled === this.#enabled) return;
    this.#enabled = enabled;
    if (this.#closed) return;
    if (!enabled) {
      this.#session.abort();
      this.#session = new AbortController();
    }
    this.onSwitch();
  }

  #tellUnreadable(ledger: Ledger): void {
    for (const key of ledger.unreadable) {
      if (this.#toldUnreadable.has(key)) continue;
      this.#toldUnreadable.add(key);
      const fault = new Fault("STORAGE", `the stored entry ${key} is damaged, or from a newer version`);
      this.tell(fault, key === CHOICE ? undefined : key.split(".")[0]);
    }
  }
}
