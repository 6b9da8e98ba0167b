package nebula.kafka.internal;

import com.google.common.primitives.Ints;
import com.google.common.primitives.Longs;
import java.nio.ByteBuffer;
import java.util.OptionalInt;
import java.util.function.Function;
import nebula.crypto.internal.Span;
import org.apache.kafka.common.serialization.Deserializer;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serializer;

/** The serde of one type, made of a function that writes it and one that reads it. */
record Codec<T>(Function<T, byte[]> writer, Function<ByteBuffer, T> reader) implements Serde<T> {
  static final Codec<None> NONE = new Codec<>(none -> new byte[0], bytes -> None.NONE);
  static final Codec<Integer> INT = new Codec<>(Ints::toByteArray, ByteBuffer::getInt);
  static final Codec<Long> LONG = new Codec<>(Longs::toByteArray, ByteBuffer::getLong);
  static final Codec<Span> SPAN =
      new Codec<>(Span::copy, bytes -> Span.of(take(bytes, bytes.remaining())));

  /** A key of the hidden topic is a partition's number, or is empty to mean every partition. */
  static final Codec<OptionalInt> PARTITION =
      new Codec<>(
          to -> to.isPresent() ? Ints.toByteArray(to.getAsInt()) : new byte[0],
          bytes -> bytes.hasRemaining() ? OptionalInt.of(bytes.getInt()) : OptionalInt.empty());

  /** The type of a body or a value that has no bytes. */
  enum None {
    NONE
  }

  static byte[] take(ByteBuffer from, int length) {
    byte[] bytes = new byte[length];
    from.get(bytes);
    return bytes;
  }

  T read(byte[] bytes) {
    return reader.apply(ByteBuffer.wrap(bytes));
  }

  @Override
  public Serializer<T> serializer() {
    return (topic, value) -> value == null ? null : writer.apply(value);
  }

  @Override
  public Deserializer<T> deserializer() {
    return (topic, bytes) -> bytes == null ? null : read(bytes);
  }
}
