package nebula.core.internal.failure;

/** Which setting may put a failure right. A command turns this into the names of its flags. */
public enum Hint {
  NONE,
  /** A connection with TLS failed, so a certificate is wrong or the server has no TLS. */
  TLS_FAILED,
  /** A connection in plain text failed, so the server may expect TLS. */
  PLAINTEXT_FAILED,
  UNTRUSTED_CERTIFICATE,
  /** A URL beyond loopback has no TLS, and plain text was not allowed. */
  PLAINTEXT_NOT_ALLOWED,
  GATEWAY_KEY_NOT_PINNED,
  NOT_A_GATEWAY,
  /** The stored reports are scheduled for the relay, and this sender sends at once. */
  SCHEDULED_FOR_RELAY,
  /** The collection is one of open or listed values, and the sender has no helper. */
  HELPER_REQUIRED,
  /** The sender has a helper, and the collection is of a kind that takes none. */
  HELPER_NOT_USED,
  /** What answered at a helper's URL does not speak the Connect protocol. */
  NOT_A_HELPER,
  /** The helper has fixed other parameters or another sealing key for the epoch. */
  OTHER_COLLECTION_FILE
}
