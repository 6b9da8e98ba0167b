// The store of Node.js: a directory that only its owner can read, with a file for each entry.
import { type FSWatcher, readFileSync, watch } from "node:fs";
import { chmod, mkdir, open, readdir, rename, stat } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { check } from "../errors.js";
import { limited } from "../timers.js";
import { acquire } from "./directory-lock.js";
import { Draft, type Entries, type OpenStore, type Store, type StoreSettings } from "./store.js";

export const openStore: OpenStore = (settings) => new DirectoryStore(settings);

class DirectoryStore implements Store {
  readonly #settings: StoreSettings;
  readonly #entries: string;
  readonly #locks: string;
  #watcher: FSWatcher | undefined;

  constructor(settings: StoreSettings) {
    check(settings.directory, "stateDirectory is required on Node.js");
    this.#settings = settings;
    this.#entries = resolve(settings.directory, "entries");
    this.#locks = resolve(settings.directory, "locks");
  }

  async update<T>(change: (entries: Entries) => T): Promise<T> {
    await this.#prepare();
    const lock = await limited(this.#settings.timeoutMs, undefined, (signal) => acquire(this.#locks, "update", signal));
    try {
      const draft = new Draft(await readdir(this.#entries), (key) => read(join(this.#entries, key)));
      const result = change(draft);
      // Every write passes through the lock's directory, so it fails if the lock has been lost.
      for (const [i, [key, text]] of draft.writes.entries()) {
        const staged = join(lock.path, String(i));
        if (text === undefined) {
          await rename(join(this.#entries, key), staged);
        } else {
          await writeDurably(staged, text);
          await rename(staged, join(this.#entries, key));
        }
        await syncDirectory(this.#entries);
      }
      // What was read counts only if the lock was held throughout.
      if (draft.writes.length === 0) await stat(lock.path);
      return result;
    } finally {
      await lock.release();
    }
  }

  async lock(name: string, signal: AbortSignal): Promise<() => Promise<void>> {
    return (await acquire(this.#locks, name, signal)).release;
  }

  close(): void {
    this.#watcher?.close();
    this.#watcher = undefined;
  }

  async #prepare(): Promise<void> {
    const created = await mkdir(this.#entries, { recursive: true, mode: 0o700 });
    for (let path = this.#entries; created && path.length >= created.length; path = dirname(path)) {
      await syncDirectory(dirname(path));
    }
    if (this.#watcher) return;
    await chmod(this.#entries, 0o700);
    try {
      const { watched, onChange } = this.#settings;
      this.#watcher ??= watch(this.#entries, { persistent: false }, (_, key) => key === watched && onChange());
      this.#watcher.on("error", () => this.close());
    } catch {
      // Some file systems cannot be watched. The next update sees the change all the same.
    }
  }
}

/** A file that is beyond reading counts as a damaged entry, and so costs no other epoch. */
function read(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch (error) {
    if (["EIO", "EACCES", "EISDIR"].includes((error as NodeJS.ErrnoException).code ?? "")) return "";
    throw error;
  }
}

async function writeDurably(path: string, text: string): Promise<void> {
  const file = await open(path, "wx", 0o600);
  try {
    await file.writeFile(text);
    await file.sync();
  } finally {
    await file.close();
  }
}

async function syncDirectory(path: string): Promise<void> {
  // Windows cannot sync a directory.
  if (process.platform === "win32") return;
  const directory = await open(path, "r");
  await directory.sync().finally(() => directory.close());
}
