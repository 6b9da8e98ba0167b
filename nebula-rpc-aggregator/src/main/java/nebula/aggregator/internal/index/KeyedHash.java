package nebula.aggregator.internal.index;

import java.security.SecureRandom;
import nebula.crypto.internal.Span;

/**
 * SipHash-2-4 under a secret key. Senders choose tags and x, and must not be able to choose slots.
 * Guava's gives the same results, but allocates buffers for each message.
 */
public record KeyedHash(long key0, long key1) {
  public static KeyedHash random(SecureRandom random) {
    return new KeyedHash(random.nextLong(), random.nextLong());
  }

  /** Hashes two little-endian words followed by {@code rest}. */
  public long of(long first, long second, Span rest) {
    long v0 = key0 ^ 0x736f6d6570736575L;
    long v1 = key1 ^ 0x646f72616e646f6dL;
    long v2 = key0 ^ 0x6c7967656e657261L;
    long v3 = key1 ^ 0x7465646279746573L;
    int last = 2 + rest.length / Long.BYTES;
    // Each whole word takes a step, the bytes left over take one with the length, and one finishes.
    for (int step = 0; step <= last + 1; step++) {
      long word =
          step == 0
              ? first
              : step == 1
                  ? second
                  : step < last
                      ? rest.word((step - 2) * Long.BYTES)
                      : step == last ? lastWord(rest) : 0;
      v3 ^= word;
      v2 ^= step > last ? 0xff : 0;
      for (int round = step > last ? 4 : 2; round > 0; round--) {
        v0 += v1;
        v2 += v3;
        v1 = Long.rotateLeft(v1, 13) ^ v0;
        v3 = Long.rotateLeft(v3, 16) ^ v2;
        v0 = Long.rotateLeft(v0, 32) + v3;
        v2 += v1;
        v1 = Long.rotateLeft(v1, 17) ^ v2;
        v3 = Long.rotateLeft(v3, 21) ^ v0;
        v2 = Long.rotateLeft(v2, 32);
      }
      v0 ^= word;
    }
    return v0 ^ v1 ^ v2 ^ v3;
  }

  @Override
  public String toString() {
    return "KeyedHash[hidden]";
  }

  private static long lastWord(Span rest) {
    long word = (2L * Long.BYTES + rest.length) << 56;
    int whole = rest.length & -Long.BYTES;
    for (int i = whole; i < rest.length; i++) {
      word |= (rest.array[rest.offset + i] & 0xffL) << (8 * (i - whole));
    }
    return word;
  }
}
