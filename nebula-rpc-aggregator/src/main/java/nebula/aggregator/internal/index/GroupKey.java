package nebula.aggregator.internal.index;

import nebula.protocol.internal.recovery.OpenLayer;
import org.jspecify.annotations.Nullable;

/**
 * What identifies a group. A ciphertext can be long, so a secretly keyed digest stands in for it:
 * two of them meet by chance alone, once in 2^64.
 *
 * @param parent the number of the revealed group above it; zero for the first layer
 */
public record GroupKey(int parent, long tagLow, long tagHigh, long digest) {
  static GroupKey of(int parent, OpenLayer layer, KeyedHash hash) {
    long low = layer.tag().word(0);
    long high = layer.tag().word(8);
    return new GroupKey(parent, low, high, hash.of(low, high, layer.ciphertext()));
  }

  // These methods are written out, since the generated ones are slow until fully compiled.
  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof GroupKey key
        && digest == key.digest
        && parent == key.parent
        && tagLow == key.tagLow
        && tagHigh == key.tagHigh;
  }

  @Override
  public int hashCode() {
    return (int) digest + parent;
  }

  @Override
  public String toString() {
    return "GroupKey[hidden]";
  }
}
