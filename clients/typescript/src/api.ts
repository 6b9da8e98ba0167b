/** What went wrong. Each reason but the last means what it does in the Java library. */
export type TelemetryErrorReason =
  /** The helper was unreachable, busy or too slow. The library tries again. */
  | "UNAVAILABLE"
  /** The helper's answer failed a proof or a pinned key. */
  | "UNTRUSTED_SERVER"
  /** The helper does not have this collection, or has it with other parameters or another sealing key. */
  | "WRONG_COLLECTION"
  /** The epoch has not begun, or this device's clock is off. */
  | "WRONG_EPOCH"
  /** The epoch closed before its upload arrived. */
  | "EPOCH_CLOSED"
  /** The token is missing or wrong, or its quota for the epoch is spent. */
  | "DENIED"
  /** The request was refused for another reason, such as a URL that is not a helper's. */
  | "REFUSED"
  /** The state could not be read or written. Nothing is sent without it. */
  | "STORAGE"
  /** The runtime lacks Web Crypto or its X25519. */
  | "UNSUPPORTED";

/** A fault of the network, the storage or the runtime. It goes to the listener, and never shows a value. */
export interface TelemetryError extends Error {
  readonly reason: TelemetryErrorReason;
  /** The collection that the fault concerns, or undefined if it concerns them all. */
  readonly collectionId: string | undefined;
}

/** What an app declares. The test double takes the same declarations as the real library. */
export interface Declarations {
  /** Pinned collection files with a helper, each as its text or as parsed JSON. */
  readonly collections: readonly (string | object)[];
  /** The ids of the counters. A counter starts each epoch at 0, and its list must cover every total. */
  readonly counters?: readonly string[];
  /** The ids of the flags. A flag starts each epoch as "false", and its collection takes "false" and "true". */
  readonly flags?: readonly string[];
  /** The ids of the last values, each with the default at which it starts each epoch. */
  readonly lastValues?: Readonly<Record<string, string | number | readonly string[]>>;
  /** A cap on the sum over all collections of ε · ⌈period / epoch length⌉. Going past it is an error. */
  readonly maxEpsilon?: { readonly epsilon: number; readonly periodSeconds: number };
  /** Whether to report until `setEnabled` has stored a choice. The default is true. */
  readonly enabledByDefault?: boolean;
}

export interface TelemetryOptions extends Declarations {
  /** The URL of the helper's web port. */
  readonly helper: string;
  /** Where Node.js keeps the state, which it requires. A browser ignores this and uses IndexedDB. */
  readonly stateDirectory?: string;
  /** Hears of faults. Whatever it throws is ignored. */
  readonly listener?: (error: TelemetryError) => void;
  /** A bearer token for the helper. */
  readonly token?: string;
  /** Allows an http:// URL beyond loopback. */
  readonly plaintext?: boolean;
  /** The limit on one call to the helper, or on one wait for the storage. The default is 30,000. */
  readonly timeoutMs?: number;
  /** How long `flush` and `close` wait for uploads. The default is 10,000. */
  readonly closeTimeoutMs?: number;
  /** Returns milliseconds since 1970. The default is `Date.now`. */
  readonly clock?: () => number;
}

/** The privacy budget that a device spends on one collection in each epoch. */
export interface Spending {
  readonly epsilon: number;
  readonly delta: number;
  readonly epochSeconds: number;
}

/**
 * Records values and uploads them in the background. A mistake of the app, such as an unknown id or
 * an unlisted value, throws at once. Nothing else throws, and no promise here is ever rejected.
 */
export interface Telemetry {
  /** Reports one value for each attribute. Only an epoch's first report counts. */
  report(id: string, ...values: string[]): void;
  /** Reports the bucket of a number. Only an epoch's first report counts. */
  report(id: string, number: number): void;
  /** Adds a whole number to a counter. The default is 1. */
  increment(id: string, amount?: number): void;
  /** Makes a flag "true" for this epoch. */
  setFlag(id: string): void;
  /** Replaces a last value. */
  set(id: string, ...values: string[]): void;
  /** Replaces a last value with the bucket of a number. */
  set(id: string, number: number): void;
  /** Switches at once, and resolves after a try at storing the choice. Switching off drops all that is unsent. */
  setEnabled(enabled: boolean): Promise<void>;
  isEnabled(): boolean;
  spending(id: string): Spending;
  /**
   * Stores what has been recorded, tries the uploads that are due, and waits for them up to
   * `closeTimeoutMs`. The helper sees when an upload comes, so do not call this because of
   * something that a gathered metric records.
   */
  flush(): Promise<void>;
  /** Flushes, and then stops all work. What was not sent waits for the next start. Later records are dropped. */
  close(): Promise<void>;
}

/** A test double, which checks values as the real library does and keeps them in memory. */
export interface FakeTelemetry extends Telemetry {
  /** Returns the record that would be uploaded, if any. A gathered metric that is untouched has its default. */
  recorded(id: string): string[] | undefined;
}
