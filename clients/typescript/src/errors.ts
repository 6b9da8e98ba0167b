import type { TelemetryError, TelemetryErrorReason } from "./api.js";

/** A failure that is not the app's mistake. It goes to the listener. */
export class Fault extends Error implements TelemetryError {
  override readonly name = "TelemetryError";
  collectionId: string | undefined;
  /** The helper would refuse the same bytes again, whatever the app puts right. */
  final = false;
  /** The epoch that the helper says it is in. */
  currentEpoch: number | undefined;

  constructor(
    readonly reason: TelemetryErrorReason,
    message: string,
    cause?: unknown,
  ) {
    super(cause === undefined ? message : `${message} (${messageOf(cause)})`, { cause });
  }
}

/** Some errors have only a name, such as Chromium's for a full storage. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message || error.name : String(error);
}

/** Throws for a mistake of the app or of a collection file. */
export function check(condition: unknown, message: string): asserts condition {
  if (!condition) throw new Error(message);
}

export function checkRange(name: string, value: number, least: number, most: number): void {
  check(
    typeof value === "number" && value >= least && value <= most,
    `${name} must be from ${least} to ${most}, not ${value}`,
  );
}

export function succeeds(work: () => unknown): boolean {
  try {
    work();
    return true;
  } catch {
    return false;
  }
}
