package nebula.randomness.internal;

import com.google.common.io.Closer;
import io.grpc.Status;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Voprf;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.wire.Reasons;
import nebula.rpc.internal.Refusal;
import nebula.storage.internal.PrivateFiles;
import nebula.v1.EpochKey;

/** Holds the key chains of all collections, each in a file of one directory. */
public final class EpochKeys {
  /** A clock that is set back this little at the start of an epoch raises no alarm. */
  private static final Duration SMALL_STEP = Duration.ofMinutes(1);

  private final Path directory;
  private final Primitives primitives;
  private final Clock clock;
  private final Map<String, Parameters> served = new ConcurrentHashMap<>();
  private final Map<String, KeyChain> chains = new ConcurrentHashMap<>();

  /** This is volatile because the job that rotates sets it, and health checks read it. */
  private volatile boolean rotationFails;

  public EpochKeys(Path directory, Primitives primitives, Clock clock) throws IOException {
    this.directory = PrivateFiles.createDirectories(directory);
    this.primitives = primitives;
    this.clock = clock;
  }

  /**
   * Starts serving a collection, and erases the keys of epochs that ended while it was not served.
   */
  public synchronized void add(Parameters parameters) throws IOException {
    if (served.containsKey(parameters.id())) {
      throw new IllegalArgumentException("collection " + parameters.id() + " is given twice");
    }
    update(parameters);
  }

  /**
   * Takes up a collection's changed file. A chain that is there goes on, since its keys depend only
   * on the id and the epochs. Listed values need no chain.
   */
  public synchronized void update(Parameters parameters) throws IOException {
    if (!parameters.isListed() && !chains.containsKey(parameters.id())) {
      KeyChain chain =
          new KeyChain(
              directory.resolve(parameters.id() + ".keys"),
              parameters,
              primitives,
              clock.instant());
      chain.current(clock.instant());
      chains.put(parameters.id(), chain);
    }
    served.put(parameters.id(), parameters);
  }

  /** Erases the keys of ended epochs, whether or not anyone is calling. */
  public void rotate() throws IOException {
    // A Closer runs every action even if one fails, so a chain that cannot be written does not
    // keep the old keys of the other chains alive.
    try (Closer each = Closer.create()) {
      chains.values().forEach(chain -> each.register(() -> chain.current(clock.instant())));
    } catch (IOException e) {
      rotationFails = true;
      throw e;
    }
    rotationFails = false;
  }

  /** Says which collection has lost its current key to a clock that was ahead, if any has. */
  public Optional<String> erasedAhead() {
    Instant soon = clock.instant().plus(SMALL_STEP);
    return chains.values().stream()
        .filter(chain -> chain.isAheadOf(soon))
        .findFirst()
        .map(
            chain ->
                directory.resolve(chain.parameters().id() + ".keys")
                    + " is for a later epoch than the clock says. If the clock is right, stop the"
                    + " daemon and restore that file from a replica or a backup, or remove it and"
                    + " ship new pins");
  }

  /** Says so if the last rotation failed, since the epoch that is due then has no key. */
  public Optional<String> trouble() {
    return rotationFails ? Optional.of("a new epoch's key cannot be stored") : Optional.empty();
  }

  /** Returns the collection with this id, if it is served. */
  public Optional<Parameters> find(String id) {
    return Optional.ofNullable(served.get(id));
  }

  Parameters parameters(String id) {
    Parameters latest = served.get(id);
    return latest == null || latest.isListed() ? chain(id).parameters() : latest;
  }

  List<EpochKey> publicKeys(String id) throws IOException {
    return chain(id).publicKeys(clock.instant());
  }

  /** Returns the key of the current epoch, and refuses any other epoch. */
  Voprf.Key key(String id, long epoch) throws IOException {
    KeyChain chain = chain(id);
    Instant now = clock.instant();
    Instant start = chain.parameters().epochs().start();
    if (now.isBefore(start)) {
      throw Refusal.precondition(
          Reasons.EPOCH_NOT_STARTED, "collection " + id + " starts at " + start);
    }
    KeyChain.Current current = chain.current(now);
    if (epoch != current.epoch()) {
      throw new Refusal(
          Status.Code.FAILED_PRECONDITION,
          "the current epoch is " + current.epoch() + ", not " + Long.toUnsignedString(epoch),
          Reasons.WRONG_EPOCH,
          Map.of(Reasons.CURRENT_EPOCH, Long.toString(current.epoch())));
    }
    return current.key();
  }

  private KeyChain chain(String id) {
    KeyChain chain = chains.get(id);
    if (chain == null) {
      throw served.containsKey(id)
          ? new Refusal(
              Status.Code.INVALID_ARGUMENT,
              "collection "
                  + id
                  + " has listed values, so it has no randomness keys and nothing to evaluate")
          : Refusal.unknownCollection(id);
    }
    return chain;
  }
}
