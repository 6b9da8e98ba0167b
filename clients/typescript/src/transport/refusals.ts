// Turns a refusal in the Connect protocol into a fault. Nothing that a server sends is trusted to be well formed.
import { base64Decode } from "@bufbuild/protobuf/wire";
import type { TelemetryErrorReason } from "../api.js";
import { Fault } from "../errors.js";
import { readErrorInfo } from "./messages.js";

const PASSING = ["unavailable", "deadline_exceeded", "canceled", "aborted", "internal", "unknown"];

export function notAHelper(why: string): Fault {
  return new Fault("REFUSED", `the server does not answer as a helper does: ${why}; check the URL`);
}

export function refusal(status: number, body: Uint8Array): Fault {
  const { code, message, info } = readError(body);
  const reason = reasonOf(code, info.reason);
  if (!reason) return ofStatus(status);
  // A server's words go into apps' logs, so they are cut short and lose their control characters.
  const fault = new Fault(reason, `the helper says: ${(message || code).slice(0, 300).replace(/\p{C}/gu, "?")}`);
  // A wrong URL, token or clock can still be put right.
  fault.final = code === "invalid_argument" || (code === "failed_precondition" && reason !== "WRONG_EPOCH");
  const named = info.metadata.get("current_epoch") ?? "";
  if (reason === "WRONG_EPOCH" && /^\d{1,15}$/.test(named)) fault.currentEpoch = Number(named);
  return fault;
}

function reasonOf(code: string, detail: string): TelemetryErrorReason | undefined {
  if (PASSING.includes(code)) return "UNAVAILABLE";
  if (code === "resource_exhausted") return detail === "QUOTA_SPENT" ? "DENIED" : "UNAVAILABLE";
  if (code === "unauthenticated" || code === "permission_denied") return "DENIED";
  if (code === "not_found") return "WRONG_COLLECTION";
  if (code === "invalid_argument") return "REFUSED";
  if (code !== "failed_precondition") return undefined;
  if (detail === "WRONG_EPOCH" || detail === "EPOCH_NOT_STARTED") return "WRONG_EPOCH";
  if (detail === "FINGERPRINT_MISMATCH" || detail === "WRONG_SEALING_KEY") return "WRONG_COLLECTION";
  return detail === "EPOCH_CLOSED" ? "EPOCH_CLOSED" : "REFUSED";
}

/** A proxy's answer has no Connect error. A browser shows a redirect as status 0. */
function ofStatus(status: number): Fault {
  const answer = status === 0 ? "it redirects" : `it answered with HTTP status ${status}`;
  if (status === 401 || status === 403) return new Fault("DENIED", `the helper needs a valid token: ${answer}`);
  const passing = status === 408 || status === 429 || (status >= 500 && status !== 501);
  return passing ? new Fault("UNAVAILABLE", `the helper is unavailable: ${answer}`) : notAHelper(answer);
}

function readError(body: Uint8Array) {
  const error = { code: "", message: "", info: readErrorInfo(new Uint8Array()) };
  try {
    const { code, message, details } = JSON.parse(new TextDecoder().decode(body));
    if (typeof code === "string") error.code = code;
    if (typeof message === "string") error.message = message;
    for (const detail of details ?? []) {
      if (detail.type === "google.rpc.ErrorInfo") error.info = readErrorInfo(base64Decode(detail.value));
    }
  } catch {
    // The parts that could be read still count.
  }
  return error;
}
