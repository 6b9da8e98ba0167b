package nebula.client.internal;

import java.io.IOException;
import java.util.HexFormat;
import java.util.List;
import java.util.Optional;
import nebula.client.ClientStore;
import nebula.client.NebulaException;
import nebula.client.NebulaException.Reason;
import nebula.protocol.internal.Parameters;

/** One sender's decisions for one collection, by epoch, in a {@link ClientStore}. */
final class Decisions {
  private final ClientStore store;
  private final String prefix;

  private interface Access<T> {
    T run() throws IOException;
  }

  /**
   * Keys hold the fingerprint: with other parameters it is another collection, with its own budget.
   */
  Decisions(ClientStore store, Parameters parameters, String sender) {
    this.store = store;
    this.prefix =
        parameters.id()
            + "."
            + HexFormat.of().formatHex(parameters.fingerprint().toByteArray(), 0, 8)
            + "."
            + sender
            + ".";
  }

  Optional<Decision> get(long epoch) throws NebulaException {
    return access(
        () -> {
          Optional<byte[]> entry = store.get(prefix + epoch);
          return entry.isEmpty() ? Optional.empty() : Optional.of(Decision.decode(entry.get()));
        });
  }

  /**
   * Of several proposals for an epoch, from any threads or processes, only the first is ever used.
   */
  void propose(long epoch, Decision decision) throws NebulaException {
    access(
        () -> {
          store.putIfAbsent(prefix + epoch, decision.encode());
          return decision;
        });
  }

  /** Drops the reports and keeps the fact that the epoch was decided. */
  void settle(long epoch, Decision decision) throws NebulaException {
    access(
        () -> {
          store.put(prefix + epoch, decision.settled().encode());
          return decision;
        });
  }

  List<Long> epochs() throws NebulaException {
    return access(store::keys).stream()
        .filter(key -> key.startsWith(prefix))
        .map(key -> key.substring(prefix.length()))
        .filter(suffix -> suffix.matches("[0-9]{1,18}"))
        .map(Long::valueOf)
        .sorted()
        .toList();
  }

  void forgetBefore(long epoch) throws NebulaException {
    for (long old : epochs()) {
      if (old < epoch) {
        access(
            () -> {
              store.remove(prefix + old);
              return old;
            });
      }
    }
  }

  private static <T> T access(Access<T> access) throws NebulaException {
    try {
      return access.run();
    } catch (IOException e) {
      throw new NebulaException(Reason.STORAGE, "the client's state cannot be used: " + e, e);
    }
  }
}
