package nebula.sodium.internal;

import static org.junit.jupiter.api.Assumptions.assumeTrue;

import java.security.SecureRandom;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.List;
import java.util.Queue;
import nebula.crypto.internal.Primitives;

/** The primitives under test. */
final class Under {
  private Under() {}

  /** Skips the test on a machine where the provider does not load, except in CI. */
  static CryptoProvider loaded(CryptoProvider provider) {
    assumeTrue(
        provider.failure().isEmpty() || System.getenv("CI") != null,
        () -> provider.failure().orElseThrow());
    return provider;
  }

  /** Each draw of randomness gives the next of these, padded with zeros. */
  static Primitives drawing(CryptoProvider provider, List<byte[]> draws) {
    Queue<byte[]> left = new ArrayDeque<>(draws);
    SecureRandom random =
        new SecureRandom() {
          @Override
          public void nextBytes(byte[] bytes) {
            System.arraycopy(Arrays.copyOf(left.remove(), bytes.length), 0, bytes, 0, bytes.length);
          }
        };
    return new Primitives(loaded(provider).group(), provider.hpke(random), random);
  }
}
