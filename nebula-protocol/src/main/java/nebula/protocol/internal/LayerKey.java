package nebula.protocol.internal;

import nebula.crypto.internal.Sealer;

/** What a revealed group gives away: the key to its reports' next layers. */
public final class LayerKey {
  public static final int BYTES = 32;

  private final byte[] bytes;

  public LayerKey(byte[] bytes) {
    this.bytes = bytes.clone();
  }

  /** For storing the key while its epoch is open. */
  public byte[] encode() {
    return bytes.clone();
  }

  Sealer.Key forSealer() {
    return new Sealer.Key(bytes);
  }
}
