package nebula.kafka.internal;

import static java.util.Objects.requireNonNull;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.util.ArrayList;
import java.util.List;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.apache.kafka.streams.state.KeyValueIterator;
import org.apache.kafka.streams.state.KeyValueStore;
import org.jspecify.annotations.Nullable;

/**
 * A task's state store. It holds values of several types, so each key's kind supplies the serde.
 */
record Store(KeyValueStore<Entry<?, ?>, byte[]> values) {
  <V> @Nullable V get(Entry<?, V> key) {
    byte[] value = values.get(key);
    return value == null ? null : key.kind().value.read(value);
  }

  <V> void put(Entry<?, V> key, V value) {
    values.put(key, key.kind().value.writer().apply(value));
  }

  /** Stores a key that needs no value, and returns whether it is new. */
  @CanIgnoreReturnValue
  boolean mark(Entry<?, Codec.None> key) {
    return values.putIfAbsent(key, new byte[0]) == null;
  }

  /** Removes a key that is there, and returns its value. */
  <V> V take(Entry<?, V> key) {
    return key.kind().value.read(requireNonNull(values.delete(key)));
  }

  void remove(Entry<?, ?> key) {
    values.put(key, null);
  }

  <B, V> List<Entry<B, V>> keys(Kind.Prefix<B, V> prefix, int limit) {
    List<Entry<B, V>> keys = new ArrayList<>();
    try (KeyValueIterator<Entry<?, ?>, byte[]> found =
        values.prefixScan(prefix.bytes, new ByteArraySerializer())) {
      while (keys.size() < limit && found.hasNext()) {
        keys.add(found.next().key.as(prefix.kind));
      }
    }
    return keys;
  }
}
