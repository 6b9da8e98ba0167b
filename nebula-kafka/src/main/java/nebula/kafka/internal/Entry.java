package nebula.kafka.internal;

import com.google.common.primitives.Bytes;
import java.nio.ByteBuffer;
import java.util.List;

/**
 * A key in a store or in the results topic, or a value in one of the other topics. Its bytes are a
 * format version, the kind's code, the epoch and the body. A keyed value is versioned by its key.
 */
record Entry<B, V>(Kind<B, V> kind, long epoch, B body) {
  static final byte VERSION = 1;

  /** The serde of the values in the control, reports and hidden topics. */
  static final Codec<Entry<?, ?>> MESSAGES = serde(Kind.MESSAGES);

  static final Codec<Entry<?, ?>> RESULT_KEYS = serde(Kind.RESULTS);
  static final Codec<Entry<?, ?>> STORE_KEYS = serde(Kind.STORED);

  private static final int HEADER_BYTES = 2 + Long.BYTES;

  /** Returns this entry with the types of the kind that the caller knows it to have. */
  @SuppressWarnings("unchecked") // The same kind has the same types.
  <C, W> Entry<C, W> as(Kind<C, W> expected) {
    if (!kind.equals(expected)) {
      throw new IllegalArgumentException("a Kafka record is of a kind that does not belong there");
    }
    return (Entry<C, W>) this;
  }

  boolean is(Kind<?, ?> other) {
    return kind.equals(other);
  }

  private byte[] encode() {
    return Bytes.concat(kind.in(epoch).bytes, kind.body.writer().apply(body));
  }

  private static Codec<Entry<?, ?>> serde(List<Kind<?, ?>> kinds) {
    return new Codec<>(Entry::encode, bytes -> read(kinds, bytes));
  }

  private static Entry<?, ?> read(List<Kind<?, ?>> kinds, ByteBuffer bytes) {
    if (bytes.remaining() < HEADER_BYTES || bytes.get() != VERSION) {
      throw new IllegalArgumentException(
          "a Kafka record is not of format version " + VERSION + "; upgrade this node");
    }
    byte code = bytes.get();
    for (Kind<?, ?> kind : kinds) {
      if (kind.code == code) {
        return kind.read(bytes.getLong(), bytes);
      }
    }
    throw new IllegalArgumentException("a Kafka record is of an unknown kind; upgrade this node");
  }
}
