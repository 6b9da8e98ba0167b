// The store of a browser: IndexedDB for the entries, Web Locks for the locks.
import { check, succeeds } from "../errors.js";
import { limited } from "../timers.js";
import { Draft, type Entries, type OpenStore, type Store, type StoreSettings } from "./store.js";

const NAME = "nebula-telemetry";
const ENTRIES = "entries";
/** This key of localStorage, which has a quota of its own, says that the watched entry is yet to be emptied. */
const OWED = `${NAME}.emptied`;

export const openStore: OpenStore = (settings) => new BrowserStore(settings);

class BrowserStore implements Store {
  readonly #settings: StoreSettings;
  #channel: BroadcastChannel | undefined;

  constructor(settings: StoreSettings) {
    this.#settings = settings;
  }

  async update<T>(change: (entries: Entries) => T): Promise<T> {
    let owed = false;
    const result = await this.#commit((entries) => {
      owed = succeeds(() => check(localStorage.getItem(OWED), "nothing is owed"));
      if (owed) entries.set(this.#settings.watched, "");
      return change(entries);
    });
    if (owed) succeeds(() => localStorage.removeItem(OWED));
    return result;
  }

  /** A full storage refuses any put, so this only deletes, and leaves the rest to the next update that fits. */
  async strip(change: (entries: Entries) => void): Promise<void> {
    succeeds(() => localStorage.setItem(OWED, "1"));
    this.#channel?.postMessage(null);
    await this.#commit((entries) => {
      const draft = new Draft(entries.keys(), (key) => entries.get(key) ?? "");
      change(draft);
      for (const [key, text] of draft.writes) if (text === undefined) entries.delete(key);
    });
    await this.update(change);
  }

  /** Each update has a connection of its own, so none goes stale or blocks the clearing of a site's data. */
  #commit<T>(change: (entries: Entries) => T): Promise<T> {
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
