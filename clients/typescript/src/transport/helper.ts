import type { TelemetryOptions } from "../api.js";
import { type Bytes, join } from "../bytes.js";
import { check, Fault, succeeds } from "../errors.js";
import { limited } from "../timers.js";
import { connectionFault } from "./connection.js";
import { describeRequest, readTime } from "./messages.js";
import { notAHelper, refusal } from "./refusals.js";

const PROTO = "application/proto";
/** The longest honest reply evaluates 1024 elements, and has 35 KB. */
const MAX_REPLY_BYTES = 64 * 1024;
const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;

/** Makes unary calls of the Connect protocol, with no cookie, referrer or redirect. */
export class Helper {
  readonly #base: string;
  readonly #headers: Record<string, string> = { "content-type": PROTO };
  readonly #timeoutMs: number;

  constructor({ helper, token, plaintext }: TelemetryOptions, timeoutMs: number) {
    // The message does not show the URL, which may hold a password.
    check(
      /^https?:\/\/[^@?#]+$/.test(helper) && succeeds(() => new URL(helper)),
      "helper must be a URL that starts with https:// or http:// and a host, and has no user or query",
    );
    const url = new URL(helper);
    check(
      url.protocol === "https:" || plaintext === true || LOOPBACK.test(url.hostname),
      `${url.origin} is beyond loopback without TLS; use https:// or set plaintext`,
    );
    if (token !== undefined) {
      check(/^[!-~]{1,4096}$/.test(token), "a token is from 1 to 4096 ASCII characters, with no space");
      this.#headers.authorization = `Bearer ${token}`;
    }
    this.#base = url.href.replace(/\/$/, "");
    this.#timeoutMs = timeoutMs;
  }

  /** Returns the helper's time in seconds since 1970, or undefined if it does not tell. It costs no quota. */
  async time(id: string, outer: AbortSignal): Promise<number | undefined> {
    try {
      return readTime(await this.call("DescribeService/Describe", describeRequest(id), outer));
    } catch (error) {
      if (error instanceof Fault && error.reason !== "REFUSED") throw error;
      return undefined;
    }
  }

  /** Returns the response message, or throws a Fault. */
  async call(method: string, body: Bytes, outer: AbortSignal): Promise<Bytes> {
    try {
      return await limited(this.#timeoutMs, outer, async (signal) => {
        const response = await fetch(`${this.#base}/nebula.v1.${method}`, {
          method: "POST",
          headers: this.#headers,
          body,
          signal,
          credentials: "omit",
          referrerPolicy: "no-referrer",
          redirect: "manual",
        });
        const reply = await readBounded(response);
        if (response.status !== 200) throw refusal(response.status, reply);
        // A captive portal answers 200 too, and must not pass for an acknowledgement.
        const type = response.headers.get("content-type")?.split(";")[0]?.trim().toLowerCase();
        if (type !== PROTO) throw notAHelper(`its answer is not ${PROTO}`);
        return reply;
      });
    } catch (error) {
      if (error instanceof Fault) throw error;
      throw connectionFault(this.#base, error);
    }
  }
}

async function readBounded(response: Response): Promise<Bytes> {
  const chunks: Uint8Array[] = [];
  const reader = response.body?.getReader();
  for (let size = 0; reader; ) {
    const { done, value } = await reader.read();
    if (done) break;
    size += value.length;
    if (size > MAX_REPLY_BYTES) {
      await reader.cancel();
      throw notAHelper("its answer is too long");
    }
    chunks.push(value);
  }
  return join(chunks);
}
