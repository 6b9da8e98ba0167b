package nebula.aggregator.internal.gateway;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Transcript;
import nebula.protocol.internal.ohttp.GatewayKey;
import nebula.protocol.internal.ohttp.KeyConfig;
import nebula.rpc.internal.WatchedFiles;
import nebula.storage.internal.FileFormat;
import nebula.storage.internal.PrivateFiles;

/** The gateway's keys, newest first. Each stays valid until the operator retires it. */
public final class GatewayKeys {
  private static final FileFormat FORMAT = new FileFormat("NEBULAGK", 1);
  private static final int IDS = 256;

  private final Path file;
  private final SecureRandom random;
  private final WatchedFiles watched;

  /** The list is immutable and replaced whole. It is volatile so that requests take no lock. */
  private volatile List<GatewayKey> keys = List.of();

  /** Opens the keys in a data directory, or makes the first. A damaged file is never replaced. */
  public GatewayKeys(Path directory, SecureRandom random) throws IOException {
    this.file = PrivateFiles.createDirectories(directory).resolve("gateway.keys");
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
          return kept;
        });
  }

  List<GatewayKey> current() {
    return keys;
  }

  private synchronized void change(UnaryOperator<List<GatewayKey>> change) throws IOException {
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
