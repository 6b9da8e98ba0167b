package nebula.crypto.internal;

import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/**
 * Parses servers' public keys for a client. One that comes twice in a row gets a table, which a
 * sender of many records earns back and a device that reports once never builds. Thread-safe.
 */
final class PublicKeys<E> {
  final Ristretto255<E> group;

  private volatile @Nullable Last<E> last;

  private static final class Last<E> {
    final byte[] bytes;
    final E element;
    final boolean fixed;

    Last(byte[] bytes, E element, boolean fixed) {
      this.bytes = bytes;
      this.element = element;
      this.fixed = fixed;
    }
  }

  PublicKeys(Ristretto255<E> group) {
    this.group = group;
  }

  E parse(byte[] untrusted) throws VoprfException {
    byte[] bytes = untrusted.clone();
    Last<E> known = last;
    if (known == null || !Arrays.equals(known.bytes, bytes)) {
      known = new Last<>(bytes, Batch.parseOne(group, bytes, "the public key"), false);
    } else if (!known.fixed) {
      known = new Last<>(bytes, group.vartimeFixed(known.element), true);
    }
    last = known;
    return known.element;
  }
}
