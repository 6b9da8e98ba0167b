// The stored format. An entry is "VERSION CHECKSUM JSON". Its key is "enabled" or
// "COLLECTION.KIND.START.END", and holds no fingerprint, so a new collection file finds the same entries.
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex } from "@noble/hashes/utils.js";
import { utf8 } from "../bytes.js";
import { overlap, type Period } from "../collection/collection.js";
import type { Entries } from "./store.js";

const VERSION = "1";
export const CHOICE = "enabled";
/** Old markers are merged once there are this many, so most epochs spend no writes on it. */
const MERGED_AT = 8;

/** What has been recorded for one metric in one epoch. */
export interface Tally {
  readonly total?: number;
  readonly values?: readonly string[];
}

/** The bodies of the entries by kind. A marker's key is what counts, so damage never frees an epoch. */
interface Bodies {
  /** A gathered metric's tally. `ran` says that the app ran in the epoch, and no recording sets it. */
  gathered: Tally & { readonly ran?: boolean };
  /** The marker of an epoch whose tally has been taken for an upload. */
  taken: object;
  /** The epoch's record, until it is sealed. */
  record: Tally;
  /** The marker of an epoch that has had its draw, with the UploadRequest in base64 until that is done. */
  upload: { readonly drawing?: boolean; readonly request?: string; readonly late?: boolean };
  /** Padding that is written and removed again, to find out whether an upload would fit. */
  probe: { readonly padding: string };
}

type Kind = keyof Bodies;

export interface Slot<K extends Kind = Kind> extends Period {
  readonly id: string;
  readonly kind: K;
}

const keyOf = ({ id, kind, start, end }: Slot): string => `${id}.${kind}.${start}.${end}`;
const checksum = (key: string, json: string): string => bytesToHex(sha256(utf8(`${key} ${json}`))).slice(0, 16);

/** Typed entries, within one update of a store. */
export class Ledger {
  /** The keys of the entries that were damaged, or of another version, when they were read. */
  readonly unreadable = new Set<string>();
  readonly #entries: Entries;

  constructor(entries: Entries) {
    this.#entries = entries;
  }

  /** Returns the stored choice, if any. One that cannot be read may be an opt-out, and counts as one. */
  choice(): boolean | undefined {
    return this.#entries.get(CHOICE) === undefined ? undefined : this.#read(CHOICE) === true;
  }

  choose(enabled: boolean): void {
    this.#write(CHOICE, enabled);
  }

  /** Returns the slots of one kind, earliest first. Without an id they are those of every collection. */
  slots<K extends Kind>(kind: K, only?: string): Slot<K>[] {
    const slots = [...this.#entries.keys()].flatMap((key) => {
      const [, id, found, start, end] = /^([\w-]+)\.([a-z]+)\.(\d+)\.(\d+)$/.exec(key) ?? [];
      return id && found === kind && id === (only ?? id) ? [{ id, kind, start: Number(start), end: Number(end) }] : [];
    });
    return slots.sort((a, b) => a.end - b.end);
  }

  /** Returns a slot that shares any moment with a period, whatever its entry holds. */
  find<K extends Kind>(kind: K, id: string, period: Period): Slot<K> | undefined {
    return this.slots(kind, id).find((slot) => overlap(slot, period));
  }

  /** Returns undefined for an entry that is absent or unreadable. */
  get<K extends Kind>(slot: Slot<K>): Bodies[K] | undefined {
    return this.#read(keyOf(slot)) as Bodies[K] | undefined;
  }

  put<K extends Kind>(slot: Slot<K>, body: Bodies[K]): void {
    this.#write(keyOf(slot), body);
  }

  remove(slot: Slot): void {
    this.#entries.delete(keyOf(slot));
  }

  /** Drops all that is gathered or queued, for every collection, and keeps the markers. */
  erase(): void {
    this.#removeValues();
    for (const slot of this.slots("upload")) this.put(slot, {});
  }

  /** Opts out and erases by deletions and empty entries alone. Those read as an opt-out and as markers. */
  strip(): void {
    if (this.choice() !== false) this.#entries.set(CHOICE, "");
    this.#removeValues();
    for (const slot of this.slots("upload")) {
      const upload = this.get(slot);
      if (!upload || upload.request || upload.drawing) this.#entries.set(keyOf(slot), "");
    }
  }

  /**
   * Erases the records whose epochs are over. A clock that has leapt over a whole epoch since may be
   * wrong, and erases nothing until the helper has agreed with it.
   */
  dropExpired(now: number, agreed: boolean): void {
    for (const slot of this.slots("record")) {
      if (slot.end <= now && (agreed || now < slot.end + (slot.end - slot.start))) this.remove(slot);
    }
  }

  /**
   * Drops the uploads of the epochs that end by a time, and replaces their markers with one that
   * spans them all. The store stays small, and no used epoch ever becomes free.
   */
  retire(id: string, time: number): void {
    for (const kind of ["upload", "taken"] as const) {
      const old = this.slots(kind, id).filter((slot) => slot.end <= time);
      for (const slot of old) this.put(slot, {});
      if (old.length < MERGED_AT) continue;
      const start = Math.min(...old.map((slot) => slot.start));
      const merged = { id, kind, start, end: Math.max(...old.map((slot) => slot.end)) };
      this.put(merged, {});
      for (const slot of old) if (keyOf(slot) !== keyOf(merged)) this.remove(slot);
    }
  }

  #removeValues(): void {
    for (const kind of ["gathered", "record", "probe"] as const) for (const slot of this.slots(kind)) this.remove(slot);
  }

  #read(key: string): unknown {
    const text = this.#entries.get(key);
    if (text === undefined) return undefined;
    const [, version, sum, json = ""] = /^(\d+) (\w+) (.*)$/s.exec(text) ?? [];
    if (version === VERSION && sum === checksum(key, json)) return JSON.parse(json);
    this.unreadable.add(key);
    return undefined;
  }

  #write(key: string, body: unknown): void {
    const json = JSON.stringify(body);
    const text = `${VERSION} ${checksum(key, json)} ${json}`;
    if (this.#entries.get(key) !== text) this.#entries.set(key, text);
  }
}
