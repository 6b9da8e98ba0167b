/** The entries of a store, as one update sees them. */
export interface Entries {
  keys(): Iterable<string>;
  get(key: string): string | undefined;
  set(key: string, text: string): unknown;
  delete(key: string): unknown;
}

/** Durable text by key, shared by the tabs of an origin or the processes of a directory. */
export interface Store {
  /**
   * Runs a change while no other runs anywhere, and resolves once its writes are durable. Each
   * write is atomic and they keep their order, but a crash may lose the later ones.
   */
  update<T>(change: (entries: Entries) => T): Promise<T>;
  /**
   * Runs a change that only deletes entries or sets them to "", as far as that can be done without
   * any room. It need not be atomic, and is for an opt-out that `update` could not store.
   */
  strip(change: (entries: Entries) => void): Promise<void>;
  /** Waits for a named lock until the signal is aborted, and returns its release. A dead holder loses it. */
  lock(name: string, signal: AbortSignal): Promise<() => Promise<void>>;
  close(): void;
}

export interface StoreSettings {
  readonly directory: string | undefined;
  readonly timeoutMs: number;
  /** A write to this key by another tab or process calls `onChange`, where the platform can tell. */
  readonly watched: string;
  readonly onChange: () => void;
}

/** Opening touches no storage, so it throws only for a mistake in the settings. */
export type OpenStore = (settings: StoreSettings) => Store;

/** Entries that remember their writes in order, for a store to apply. A write of undefined deletes. */
export class Draft implements Entries {
  readonly writes: [key: string, text: string | undefined][] = [];
  readonly #keys: Set<string>;
  readonly #read: (key: string) => string;

  constructor(keys: Iterable<string>, read: (key: string) => string) {
    this.#keys = new Set(keys);
    this.#read = read;
  }

  keys(): string[] {
    return [...this.#keys];
  }

  get(key: string): string | undefined {
    if (!this.#keys.has(key)) return undefined;
    return this.writes.findLast(([written]) => written === key)?.[1] ?? this.#read(key);
  }

  set(key: string, text: string): void {
    this.#keys.add(key);
    this.writes.push([key, text]);
  }

  delete(key: string): void {
    if (this.#keys.delete(key)) this.writes.push([key, undefined]);
  }
}
