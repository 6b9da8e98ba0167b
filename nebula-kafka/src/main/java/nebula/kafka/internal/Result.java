package nebula.kafka.internal;

import static java.util.Objects.requireNonNull;

import com.google.common.base.Preconditions;
import org.jspecify.annotations.Nullable;

/** A record of the results topic. Its key gives the type of its value, which a tombstone lacks. */
record Result<V>(Entry<?, V> key, @Nullable V value) {
  static <V> Result<V> read(Entry<?, V> key, byte @Nullable [] value) {
    return new Result<>(key, value == null ? null : key.kind().value.read(value));
  }

  byte @Nullable [] encodeValue() {
    return value == null ? null : key.kind().value.writer().apply(value);
  }

  /** Returns the value of a record that the caller knows to be of this kind, and no tombstone. */
  @SuppressWarnings("unchecked") // The same kind has the same types.
  <W> W valueAs(Kind<?, W> kind) {
    Preconditions.checkArgument(key.is(kind));
    return (W) requireNonNull(value);
  }
}
