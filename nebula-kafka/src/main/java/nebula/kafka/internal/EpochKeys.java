package nebula.kafka.internal;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import nebula.aggregator.internal.engine.SealingKeys;
import nebula.aggregator.internal.engine.Unsealer;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.collection.Parameters;

/**
 * Gives this node's openers the keys of their epochs, and knows which of them wait for one. It is
 * thread-safe.
 */
final class EpochKeys {
  private final Primitives primitives;
  private final Parameters parameters;
  private final SealingKeys keys;

  /** The reason why each stalled opener waits. */
  private final Map<Stage, IOException> stalls = new ConcurrentHashMap<>();

  EpochKeys(Primitives primitives, Parameters parameters, SealingKeys keys) {
    this.primitives = primitives;
    this.parameters = parameters;
    this.keys = keys;
  }

  /** Returns nothing if this node lacks the key, and then notes that the opener is stalled. */
  Optional<Unsealer> unsealer(Stage opener, long epoch, Span publicKey) {
    try {
      return Optional.of(
          new Unsealer(primitives, parameters, epoch, ByteString.copyFrom(publicKey.copy()), keys));
    } catch (IOException e) {
      stalls.put(opener, e);
      return Optional.empty();
    }
  }

  /** Notes that an opener lacks no key, or that its task has left this node. */
  void clearStall(Stage opener) {
    stalls.remove(opener);
  }

  /** Returns why some opener on this node cannot go on, if one cannot. */
  Optional<IOException> stall() {
    return stalls.values().stream().findAny();
  }
}
