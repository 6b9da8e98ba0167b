package nebula.protocol.internal;

import java.util.Arrays;
import nebula.crypto.internal.Hmac;
import nebula.crypto.internal.Scalar;
import nebula.crypto.internal.Sealer;

/** What follows from a layer's shared secret. */
final class LayerKeys {
  final byte[] tag;
  final Sealer.Key valueKey;
  final LayerKey layerKey;

  LayerKeys(Scalar secret) {
    Hmac hmac = Hmac.sha256(secret.encode());
    tag = Arrays.copyOf(hmac.of("tag"), ReportLayout.TAG_BYTES);
    valueKey = new Sealer.Key(hmac.of("value"));
    layerKey = new LayerKey(hmac.of("layer"));
  }
}
