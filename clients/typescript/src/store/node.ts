// The store of Node.js: a directory that only its owner can read, with a file for each entry.
import { type FSWatcher, readFileSync, watch } from "node:fs";
import { chmod, mkdir, open, readdir, rename, rm, stat } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { check } from "../errors.js";
import { limited } from "../timers.js";
import { acquire } from "./directory-lock.js";
import { Draft, type Entries, type OpenStore, type Store, type StoreSettings } from "./store.js";

const LONGEST_PAUSE_MS = 1024;

const codeOf = (error: unknown): string => (error as NodeJS.ErrnoException).code ?? "";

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
          await move(join(this.#entries, key), staged);
        } else {
          await writeDurably(staged, text, "wx");
          await replace(staged, join(this.#entries, key));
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

  /** It takes no lock, since that needs room. An empty file takes none. */
  async strip(change: (entries: Entries) => void): Promise<void> {
    const draft = new Draft(await readdir(this.#entries), (key) => read(join(this.#entries, key)));
    change(draft);
    for (const [key, text] of draft.writes) {
      const path = join(this.#entries, key);
      // An entry that cannot be changed must not keep the others.
      await (text === undefined ? rm(path) : writeDurably(path, "", "w")).catch(() => {});
    }
    await syncDirectory(this.#entries);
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
    if (["EIO", "EACCES", "EISDIR"].includes(codeOf(error))) return "";
    throw error;
  }
}

/** Windows refuses to rename a file, or over one, while a reader such as a virus scanner has it open. */
async function move(from: string, to: string): Promise<void> {
  for (let pause = 1; ; pause *= 2) {
    try {
      return await rename(from, to);
    } catch (error) {
      const busy = process.platform === "win32" && ["EPERM", "EACCES", "EBUSY"].includes(codeOf(error));
      if (!busy || pause > LONGEST_PAUSE_MS) throw error;
      await sleep(pause);
    }
  }
}

/** A directory in an entry's place is damage, and gives way so that it fails no later update. */
async function replace(staged: string, path: string): Promise<void> {
  try {
    await move(staged, path);
  } catch (error) {
    if (codeOf(error) !== "EISDIR") throw error;
    await move(path, `${staged}.damaged`);
    await move(staged, path);
  }
}

async function writeDurably(path: string, text: string, flags: "w" | "wx"): Promise<void> {
  const file = await open(path, flags, 0o600);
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
