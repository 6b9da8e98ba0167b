// Says why a connection failed. Node.js gives a code for each cause, and a browser tells nothing.
import { Fault } from "../errors.js";

const MEANINGS: [RegExp, string][] = [
  [
    /^ERR_SSL_(WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG)$/,
    "a server answered without TLS; check the port, and http against https",
  ],
  [
    /^HPE_|NO_APPLICATION_PROTOCOL$/,
    "a server answered that does not speak HTTP/1.1, such as a gRPC port; check the port",
  ],
  [/^CERT_HAS_EXPIRED$/, "its certificate has expired; renew it, or check this clock"],
  [/^CERT_NOT_YET_VALID$/, "its certificate is not valid yet; check this clock"],
  [/^ERR_TLS_CERT_ALTNAME_INVALID$/, "its certificate is for another name; check the URL"],
  [
    /SELF_SIGNED_CERT|^UNABLE_TO_(VERIFY_LEAF|GET_ISSUER)/,
    "its certificate is not trusted: its authority is unknown here, or its chain is not complete",
  ],
  [/^(ENOTFOUND|EAI_AGAIN)$/, "the name is unknown; check the URL, and whether Node.js must be told of a proxy"],
  [/^(UND_ERR_SOCKET|ECONNRESET)$/, "it closed the connection; check the port, and whether it needs https://"],
];

/** The library tries again after each of these, since a server's operator may put it right. */
export function connectionFault(base: string, error: unknown): Fault {
  const cause = (error instanceof Error && error.cause) || error;
  const code = cause instanceof Error && "code" in cause ? String(cause.code) : "";
  const meaning = MEANINGS.find(([pattern]) => pattern.test(code))?.[1];
  if (meaning === undefined) return new Fault("UNAVAILABLE", `the call to ${base} failed`, cause);
  // The library's own words stay out of the message, since they may quote what the server sent.
  return Object.assign(new Fault("UNAVAILABLE", `the call to ${base} failed: ${meaning}`), { cause });
}
