import { openStore } from "#platform";
import type { Declarations, FakeTelemetry, Telemetry, TelemetryOptions } from "./api.js";
import { fake } from "./reporting/fake.js";
import { start } from "./reporting/telemetry.js";

export type {
  Declarations,
  FakeTelemetry,
  Spending,
  Telemetry,
  TelemetryError,
  TelemetryErrorReason,
  TelemetryOptions,
} from "./api.js";

/**
 * Checks the options, reads the stored opt-out and starts to send what is due. It waits for no
 * network, and it is rejected only for a mistake in the options or the collections.
 */
export function createTelemetry(options: TelemetryOptions): Promise<Telemetry> {
  return start(options, openStore);
}

/** Returns a test double that needs no helper and no storage. All that it records falls into one epoch. */
export function createFakeTelemetry(declarations: Declarations): FakeTelemetry {
  return fake(declarations);
}
