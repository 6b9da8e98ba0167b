package nebula.kafka.internal;

import java.nio.ByteBuffer;
import nebula.crypto.internal.Transcript;
import nebula.protocol.internal.recovery.OpenLayer;

/**
 * A group's name on every node: a hash of its parent's name, its tag and its ciphertext. Senders
 * can search for equal hash codes, so it is comparable, which keeps a map's worst case logarithmic.
 */
record GroupId(long high, long low) implements Comparable<GroupId> {
  static final int BYTES = 2 * Long.BYTES;
  static final Codec<GroupId> CODEC = new Codec<>(GroupId::encode, GroupId::read);

  /** Returns the parent of an epoch's first layer, whose count is the number of reports. */
  static GroupId root(long epoch) {
    return new GroupId(0, epoch);
  }

  static GroupId read(ByteBuffer bytes) {
    return new GroupId(bytes.getLong(), bytes.getLong());
  }

  GroupId child(OpenLayer layer) {
    return read(
        ByteBuffer.wrap(
            new Transcript()
                .raw(encode())
                .raw(layer.tag().copy())
                .raw(layer.ciphertext().copy())
                .sha256()));
  }

  byte[] encode() {
    return ByteBuffer.allocate(BYTES).putLong(high).putLong(low).array();
  }

  @Override
  public int compareTo(GroupId other) {
    return high != other.high ? Long.compare(high, other.high) : Long.compare(low, other.low);
  }

  @Override
  public String toString() {
    return "GroupId[hidden]";
  }
}
