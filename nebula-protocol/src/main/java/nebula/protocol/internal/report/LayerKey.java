package nebula.protocol.internal.report;

import nebula.crypto.internal.Sealer;

/** What a revealed group gives away: the key to its reports' next layers. */
public final class LayerKey {
  public static final int BYTES = 32;

  private final byte[] bytes;

  private LayerKey(byte[] bytes) {
    this.bytes = bytes;
  }

  /** Returns the key with these bytes, which were derived from a secret or stored. */
  public static LayerKey insecureImport(byte[] bytes) {
    return new LayerKey(bytes.clone());
  }

  /** Returns the bytes, for storing the key while its epoch is open. */
  public byte[] insecureExport() {
    return bytes.clone();
  }

  public Sealer.Key forSealer() {
    return Sealer.Key.insecureImport(bytes);
  }
}
