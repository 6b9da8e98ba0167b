package nebula.benchmarks.fuzz;

import static java.util.Objects.requireNonNull;

import com.google.common.base.Preconditions;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.logging.Level;
import java.util.logging.Logger;
import nebula.aggregator.internal.store.CollectionStore;
import nebula.aggregator.internal.store.DiskStorage;
import nebula.aggregator.internal.store.EpochLog;
import nebula.benchmarks.Workload;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import org.jspecify.annotations.Nullable;

/**
 * Makes frames of the input, with right checksums so that they get past them, after a sound head.
 * Opening such a journal gives an index that works, or an IOException that names the file.
 */
public final class JournalFuzzer {
  private static final Parameters PARAMETERS = Workload.collection(Workload.attributes(2));
  private static final String KINDS = "HBXGEW.RC";

  /** The name and version, and the head frame. */
  private static final int HEAD_BYTES = 10 + 9 + 64;

  private static @Nullable Path directory;
  private static byte[] head = new byte[0];

  private JournalFuzzer() {}

  public static void fuzzerInitialize() throws IOException {
    Logger.getLogger("").setLevel(Level.OFF);
    directory = Files.createTempDirectory(Path.of("."), "journal");
    store().openLog(0).close();
    head = Arrays.copyOf(Files.readAllBytes(file()), HEAD_BYTES);
  }

  public static void fuzzerTestOneInput(byte[] input) throws IOException {
    Files.write(file(), Frames.after(head, KINDS, input));
    EpochLog log;
    try {
      log = store().openLog(0);
    } catch (IOException e) {
      Preconditions.checkState(String.valueOf(e.getMessage()).contains(file().toString()), e);
      return;
    }
    try (log) {
      log.index().recoverRemaining();
      Preconditions.checkState(
          log.index().bins().snapshot().bins(1).size() <= log.index().bins().size());
      log.compact(step -> step.run());
    }
    store().openLog(0).close();
  }

  private static CollectionStore store() throws IOException {
    return new DiskStorage(requireNonNull(directory), Primitives.standard()).open(PARAMETERS);
  }

  private static Path file() {
    return requireNonNull(directory).resolve(PARAMETERS.id()).resolve("0.journal");
  }
}
