// The store of a browser: IndexedDB for the entries, Web Locks for the locks.
import { check } from "../errors.js";
import { limited } from "../timers.js";
import { Draft, type Entries, type OpenStore, type Store, type StoreSettings } from "./store.js";

const NAME = "nebula-telemetry";
const ENTRIES = "entries";

export const openStore: OpenStore = (settings) => new BrowserStore(settings);

class BrowserStore implements Store {
  readonly #settings: StoreSettings;
  #channel: BroadcastChannel | undefined;

  constructor(settings: StoreSettings) {
    this.#settings = settings;
  }

  /** Each update has a connection of its own, so none goes stale or blocks the clearing of a site's data. */
  update<T>(change: (entries: Entries) => T): Promise<T> {
    return limited(this.#settings.timeoutMs, undefined, async (signal) => {
      check(globalThis.indexedDB, "this context has no IndexedDB");
      check(globalThis.navigator?.locks, "this context has no Web Locks, which need a page served over HTTPS");
      const database = await connect(signal);
      try {
        this.#channel ??= Object.assign(new BroadcastChannel(NAME), { onmessage: this.#settings.onChange });
        const [result, draft] = await transact(database, change, signal);
        if (draft.writes.some(([key]) => key === this.#settings.watched)) this.#channel.postMessage(null);
        return result;
      } finally {
        database.close();
      }
    });
  }

  /** A full storage refuses a transaction that has any put, so the deletions go first and alone. */
  async strip(change: (entries: Entries) => void): Promise<void> {
    await this.update((entries) => {
      const draft = new Draft(entries.keys(), (key) => entries.get(key) ?? "");
      change(draft);
      for (const [key, text] of draft.writes) if (text === undefined) entries.delete(key);
    });
    await this.update(change);
  }

  lock(name: string, signal: AbortSignal): Promise<() => Promise<void>> {
    return new Promise((granted, refused) => {
      const hold = () => new Promise<void>((release) => granted(async () => release()));
      navigator.locks.request(`${NAME}.${name}`, { signal }, hold).catch(refused);
    });
  }

  close(): void {
    this.#channel?.close();
    this.#channel = undefined;
  }
}

function connect(signal: AbortSignal): Promise<IDBDatabase> {
  return new Promise((resolve, reject) => {
    const request = indexedDB.open(NAME, 1);
    request.onupgradeneeded = () => request.result.createObjectStore(ENTRIES);
    request.onsuccess = () => (signal.aborted ? request.result.close() : resolve(request.result));
    request.onerror = () => reject(request.error);
    signal.onabort = () => reject(signal.reason);
  });
}

function transact<T>(database: IDBDatabase, change: (entries: Entries) => T, signal: AbortSignal): Promise<[T, Draft]> {
  return new Promise((resolve, reject) => {
    const transaction = database.transaction(ENTRIES, "readwrite", { durability: "strict" });
    const abort = (cause: unknown) => {
      try {
        transaction.abort();
        reject(cause);
      } catch {
        // The transaction is already ending, and its own event gives the outcome.
      }
    };
    signal.onabort = () => abort(signal.reason);
    transaction.onabort = () => reject(transaction.error);
    const table = transaction.objectStore(ENTRIES);
    const keys = table.getAllKeys();
    const texts = table.getAll();
    texts.onsuccess = () => {
      try {
        const stored = new Map(keys.result.map((key, i) => [String(key), String(texts.result[i])]));
        const draft = new Draft(stored.keys(), (key) => stored.get(key) ?? "");
        const result = change(draft);
        for (const [key, text] of draft.writes) {
          if (text === undefined) table.delete(key);
          else table.put(text, key);
        }
        transaction.oncomplete = () => resolve([result, draft]);
      } catch (error) {
        abort(error);
      }
    };
  });
}
