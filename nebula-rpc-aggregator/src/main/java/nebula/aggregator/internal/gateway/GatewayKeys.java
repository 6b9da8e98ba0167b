package nebula.aggregator.internal.gateway;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import nebula.aggregator.internal.engine.SealingKeys;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Transcript;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.ohttp.GatewayKey;
import nebula.protocol.internal.ohttp.KeyConfig;
import nebula.rpc.internal.WatchedFiles;
import nebula.storage.internal.FileFormat;
import nebula.storage.internal.PrivateFiles;

/**
 * The gateway's keys, newest first. They open a helper's sealed reports too. Each stays valid until
 * the operator retires it.
 */
public final class GatewayKeys implements SealingKeys {
  private static final FileFormat FORMAT = new FileFormat("NEBULAGK", 1);
  private static final int IDS = 256;

  /** A process can hold a file's lock only once, so all its instances take turns here first. */
  private static final Object TURN = new Object();

  private final Path directory;
  private final Path file;
  private final SecureRandom random;
  private final WatchedFiles watched;

  /**
   * The last call of {@link #holdFrom} for each collection, so that a repeat touches no file. A new
   * hold clears it, since that may end an older one.
   */
  private final Map<String, Map.Entry<Parameters, Long>> heldFrom = new ConcurrentHashMap<>();

  /** The list is immutable and replaced whole. It is volatile so that requests take no lock. */
  private volatile List<GatewayKey> keys = List.of();

  private interface Change {
    List<GatewayKey> apply(List<GatewayKey> present) throws IOException;
  }

  /** Opens the keys in a data directory, or makes the first. A damaged file is never replaced. */
  public GatewayKeys(Path directory, SecureRandom random) throws IOException {
    this.file = PrivateFiles.createDirectories(directory).resolve("gateway.keys");
    this.directory = directory;
    this.random = random;
    watched = new WatchedFiles(List.of(file));
    change(present -> present.isEmpty() ? List.of(GatewayKey.generate(1, random)) : present);
  }

  public List<KeyConfig> configs() {
    return keys.stream().map(GatewayKey::config).toList();
  }

  /** Takes up a change that another process has made. */
  public void reload() throws IOException {
    watched.ifChanged(() -> keys = read());
  }

  /** Adds a key, which new pins will use. */
  public void rotate() throws IOException {
    change(
        present -> {
          Set<Integer> taken = present.stream().map(key -> key.id()).collect(Collectors.toSet());
          int id =
              IntStream.range(1, IDS)
                  .map(step -> (present.get(0).id() + step) % IDS)
                  .filter(free -> !taken.contains(free))
                  .findFirst()
                  .orElseThrow(
                      () ->
                          new IllegalArgumentException(
                              "all 256 key ids are in use; retire one first"));
          return Stream.concat(Stream.of(GatewayKey.generate(id, random)), present.stream())
              .toList();
        });
  }

  /** Erases a key, unless it is the only one or an open epoch of a helper may be sealed to it. */
  public void retire(int id) throws IOException {
    change(
        present -> {
          List<GatewayKey> kept = present.stream().filter(key -> key.id() != id).toList();
          if (kept.size() == present.size() || kept.isEmpty()) {
            throw new IllegalArgumentException(
                kept.isEmpty()
                    ? "key " + id + " is the only one; rotate first"
                    : "there is no key " + id);
          }
          for (GatewayKey key : present) {
            if (key.id() == id) {
              KeyHolds.requireUnheld(directory, key.config());
            }
          }
          return kept;
        });
  }

  @Override
  public Optional<HpkeKey> find(ByteString publicKey) throws IOException {
    if (pairIn(keys, publicKey).isEmpty()) {
      change(present -> present);
    }
    return pairIn(keys, publicKey);
  }

  @Override
  public boolean hold(Parameters parameters, long epoch, ByteString publicKey) throws IOException {
    return pairIn(
            change(
                present -> {
                  if (pairIn(present, publicKey).isPresent()) {
                    new KeyHolds(directory, parameters.id()).hold(epoch, publicKey);
                    heldFrom.remove(parameters.id());
                  }
                  return present;
                }),
            publicKey)
        .isPresent();
  }

  @Override
  public void holdFrom(Parameters parameters, long oldestOpen) throws IOException {
    Map.Entry<Parameters, Long> call = Map.entry(parameters, oldestOpen);
    if (!call.equals(heldFrom.get(parameters.id()))) {
      change(
          present -> {
            new KeyHolds(directory, parameters.id()).holdFrom(parameters, oldestOpen);
            heldFrom.put(parameters.id(), call);
            return present;
          });
    }
  }

  List<GatewayKey> current() {
    return keys;
  }

  private static Optional<HpkeKey> pairIn(List<GatewayKey> keys, ByteString publicKey) {
    return keys.stream()
        .filter(key -> key.config().publicKey().equals(publicKey))
        .map(GatewayKey::pair)
        .findFirst();
  }

  /**
   * Applies a change to the stored keys while no other thread or process can, and returns the
   * result.
   */
  @CanIgnoreReturnValue
  private List<GatewayKey> change(Change change) throws IOException {
    synchronized (TURN) {
      try (FileChannel lock = PrivateFiles.openOrCreate(file.resolveSibling("gateway.lock"))) {
        lock.lock();
        List<GatewayKey> before = Files.notExists(file) ? List.of() : read();
        List<GatewayKey> after = change.apply(before);
        if (!after.equals(before)) {
          Transcript content = new Transcript();
          after.forEach(key -> content.u16(key.id()).raw(key.pair().insecureExport()));
          FORMAT.write(file, content.toBytes());
        }
        keys = after;
        return after;
      }
    }
  }

  private List<GatewayKey> read() throws IOException {
    ByteBuffer content = FORMAT.read(file);
    List<GatewayKey> stored = new ArrayList<>();
    while (content.hasRemaining()) {
      stored.add(
          new GatewayKey(
              content.getChar(),
              HpkeKey.insecureImport(ByteString.copyFrom(content, HpkeKey.BYTES).toByteArray())));
    }
    return List.copyOf(stored);
  }
}
