package nebula.protocol.internal.report;

import java.util.Arrays;
import nebula.crypto.internal.Hmac;
import nebula.crypto.internal.Scalar;
import nebula.crypto.internal.Sealer;
import nebula.protocol.internal.collection.ReportLayout;

/** The tag and the two keys that are derived from a layer's shared secret. */
public final class LayerKeys {
  public final byte[] tag;
  public final Sealer.Key valueKey;
  public final LayerKey layerKey;

  public LayerKeys(Scalar secret) {
    Hmac hmac = Hmac.sha256(secret.encode());
    tag = Arrays.copyOf(hmac.of("tag"), ReportLayout.TAG_BYTES);
    valueKey = Sealer.Key.insecureImport(hmac.of("value"));
    layerKey = LayerKey.insecureImport(hmac.of("layer"));
  }
}
