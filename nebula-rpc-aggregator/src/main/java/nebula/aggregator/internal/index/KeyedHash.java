package nebula.aggregator.internal.index;

import com.google.common.hash.Hashing;
import java.security.SecureRandom;

/** SipHash under a secret key. Senders choose tags and x, and must not be able to choose slots. */
record KeyedHash(long key0, long key1) {
  static KeyedHash random(SecureRandom random) {
    return new KeyedHash(random.nextLong(), random.nextLong());
  }

  long of(byte[] bytes, int length) {
    return Hashing.sipHash24(key0, key1).hashBytes(bytes, 0, length).asLong();
  }

  @Override
  public String toString() {
    return "KeyedHash[hidden]";
  }
}
