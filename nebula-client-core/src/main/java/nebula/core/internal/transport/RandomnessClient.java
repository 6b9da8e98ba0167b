package nebula.core.internal.transport;

import com.google.protobuf.ByteString;
import java.time.Clock;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.concurrent.ConcurrentSkipListMap;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.ClientFailure.Reason;
import nebula.core.internal.failure.Hint;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Voprf;
import nebula.crypto.internal.VoprfException;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.wire.Reasons;
import nebula.v1.EpochKey;
import nebula.v1.EvaluateRequest;
import nebula.v1.EvaluateResponse;
import nebula.v1.GetPublicKeysRequest;
import org.jspecify.annotations.Nullable;

/** Gets verified VOPRF outputs for one collection. Thread-safe. */
public final class RandomnessClient implements AutoCloseable {
  private static final int MAX_EPOCH_CHANGES = 2;

  private final RandomnessServer server;
  private final Parameters parameters;
  private final Voprf voprf;
  private final Clock clock;
  private final NavigableMap<Long, ByteString> publicKeys = new ConcurrentSkipListMap<>();

  /** Work that needs the randomness of one epoch, and can be started over in another. */
  public interface InEpoch<T> {
    T run(long epoch) throws ClientFailure;
  }

  public RandomnessClient(
      RandomnessServer server, Parameters parameters, Primitives primitives, Clock clock) {
    this.server = server;
    this.parameters = parameters;
    this.voprf = primitives.voprf();
    this.clock = clock;
  }

  /**
   * Runs work in the current epoch, and again if the server is in another. The server is followed
   * only within the grace: one that could name any epoch could make a client report many times.
   */
  public <T> T inCurrentEpoch(InEpoch<T> work) throws ClientFailure {
    Epochs epochs = parameters.epochs();
    long epoch = epochs.at(clock.instant());
    if (epoch < 0) {
      throw new ClientFailure(
          Reason.WRONG_EPOCH,
          "collection " + parameters.id() + " starts at " + epochs.start(),
          null);
    }
    for (int changes = 0; ; changes++) {
      try {
        return work.run(epoch);
      } catch (ClientFailure e) {
        OptionalLong named = e.number(Reasons.CURRENT_EPOCH);
        if (named.isEmpty() || changes == MAX_EPOCH_CHANGES) {
          throw e;
        }
        epoch = named.getAsLong();
        Instant now = clock.instant();
        if (epoch < epochs.at(now.minus(epochs.grace()))
            || epoch > epochs.at(now.plus(epochs.grace()))) {
          throw new ClientFailure(
              Reason.WRONG_EPOCH,
              server
                  + " is in epoch "
                  + epoch
                  + " and this clock in epoch "
                  + epochs.at(now)
                  + "; check the time and the collection file",
              e);
        }
      }
    }
  }

  /**
   * Returns one output for each input, from one request whose proof has been checked. Listed values
   * have no inputs, and make no request.
   */
  public List<byte[]> evaluate(long epoch, List<byte[]> inputs) throws ClientFailure {
    if (inputs.isEmpty()) {
      return List.of();
    }
    List<EpochKey> pins = parameters.collection().getPins().getRandomnessKeysList();
    // Before the first pin it is more likely the clock that is wrong, and the server's answer will
    // say so.
    if (find(pins, epoch).isEmpty() && pins.stream().anyMatch(pin -> pin.getEpoch() < epoch)) {
      throw pastThePins(epoch);
    }
    Voprf.Request blinded = voprf.blind(inputs);
    EvaluateRequest request =
        EvaluateRequest.newBuilder()
            .setCollectionId(parameters.id())
            .setEpoch(epoch)
            .addAllBlindedElements(
                blinded.blindedElements().stream().map(ByteString::copyFrom).toList())
            .build();
    EvaluateResponse response = server.evaluate(request);
    ByteString key =
        pins.isEmpty()
            ? unpinnedKey(epoch, response)
            : find(pins, epoch).orElseThrow(() -> notPinned(epoch));
    try {
      return blinded.finish(
          key.toByteArray(),
          new Voprf.Evaluation(
              response.getEvaluatedElementsList().stream().map(ByteString::toByteArray).toList(),
              response.getProof().toByteArray()));
    } catch (VoprfException e) {
      publicKeys.clear();
      throw untrusted("gave an answer that cannot be trusted: " + e.getMessage(), e);
    }
  }

  public void setSuspended(boolean suspended) {
    server.setSuspended(suspended);
  }

  /** Returns the keys that the server publishes now. */
  public List<EpochKey> publishedKeys() throws ClientFailure {
    GetPublicKeysRequest request =
        GetPublicKeysRequest.newBuilder().setCollectionId(parameters.id()).build();
    return server.getPublicKeys(request).getKeysList();
  }

  @Override
  public void close() {
    server.close();
  }

  @Override
  public String toString() {
    return server.toString();
  }

  /**
   * Returns the first key that the server gave for an epoch. An older server leaves it out of its
   * response.
   */
  private ByteString unpinnedKey(long epoch, EvaluateResponse response) throws ClientFailure {
    ByteString key = publicKeys.getOrDefault(epoch, response.getPublicKey());
    if (key.isEmpty()) {
      List<EpochKey> published = publishedKeys();
      key = find(published, epoch).orElseThrow(() -> notPublished(epoch, published));
    }
    publicKeys.put(epoch, key);
    publicKeys.headMap(epoch - 1).clear();
    return key;
  }

  private ClientFailure notPublished(long epoch, List<EpochKey> published) {
    String what = "evaluated epoch " + epoch + " but publishes no key for it";
    if (published.isEmpty() || published.get(0).getEpoch() != epoch + 1) {
      return untrusted(what, null);
    }
    // The epoch may have ended between the two calls, so the work can start over in the next.
    return new ClientFailure(
        Reason.UNTRUSTED_SERVER,
        server + " " + what,
        null,
        Hint.NONE,
        Map.of(Reasons.CURRENT_EPOCH, String.valueOf(epoch + 1)));
  }

  /** Either the pins have run out or the clock is ahead. Asking the server costs no quota. */
  private ClientFailure pastThePins(long epoch) {
    ClientFailure failure = notPinned(epoch);
    try {
      List<EpochKey> published = publishedKeys();
      long current = published.isEmpty() ? epoch : published.get(0).getEpoch();
      if (current >= 0 && current < epoch) {
        return new ClientFailure(
            Reason.WRONG_EPOCH,
            server + " is in epoch " + current + ", not " + epoch,
            null,
            Hint.NONE,
            Map.of(Reasons.CURRENT_EPOCH, String.valueOf(current)));
      }
    } catch (ClientFailure e) {
      failure.addSuppressed(e);
    }
    return failure;
  }

  private ClientFailure notPinned(long epoch) {
    return untrusted(
        "has no pinned key for epoch "
            + epoch
            + " in the collection file; ship a file with newer pins",
        null);
  }

  private static Optional<ByteString> find(List<EpochKey> keys, long epoch) {
    return keys.stream()
        .filter(key -> key.getEpoch() == epoch)
        .map(EpochKey::getPublicKey)
        .findFirst();
  }

  private ClientFailure untrusted(String what, @Nullable Throwable cause) {
    return new ClientFailure(Reason.UNTRUSTED_SERVER, server + " " + what, cause);
  }
}
