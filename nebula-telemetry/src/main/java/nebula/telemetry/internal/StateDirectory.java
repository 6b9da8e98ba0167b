package nebula.telemetry.internal;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.function.Predicate;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.ClientFailure.Reason;
import nebula.core.internal.store.EntryStore;
import nebula.storage.internal.FileFormat;
import nebula.storage.internal.PrivateFiles;

/**
 * The store that an app's processes share, with the user's choice and a lock that spans several
 * entries. The choice is told by which key exists, so damage cannot undo an opt-out. Thread-safe.
 */
final class StateDirectory {
  private static final String ON = "telemetry.on";
  private static final String OFF = "telemetry.off";

  /** An entry of the choice holds only u16(version). */
  private static final byte[] CHOICE = {0, 1};

  /**
   * A file lock belongs to the whole process, so its threads need a lock of their own. A string
   * literal is one object for all class loaders.
   */
  private static final Object PROCESS = "nebula: the lock of this process on telemetry.lock";

  final EntryStore store;
  private final Path path;
  private final boolean enabledByDefault;

  /** A use of the store. */
  interface Step {
    boolean run() throws IOException;
  }

  StateDirectory(Path path, EntryStore store, boolean enabledByDefault) {
    this.path = path;
    this.store = store;
    this.enabledByDefault = enabledByDefault;
  }

  List<String> keys() throws ClientFailure {
    try {
      return store.keys();
    } catch (IOException e) {
      throw failure(e);
    } catch (UncheckedIOException e) {
      throw failure(new IOException(e.getMessage(), e));
    }
  }

  boolean isEnabled() throws ClientFailure {
    List<String> keys = keys();
    return !keys.contains(OFF) && (enabledByDefault || keys.contains(ON));
  }

  /** Stores the user's choice. It writes nothing if that is stored already. */
  void choose(boolean on) throws ClientFailure {
    List<String> keys = keys();
    if (!keys.contains(on ? ON : OFF) || keys.contains(on ? OFF : ON)) {
      locked(
          () -> {
            if (on) {
              store.put(ON, CHOICE);
              store.remove(OFF);
            } else {
              // A full disk still allows this, and it is enough where the default is off.
              store.remove(ON);
              store.put(OFF, CHOICE);
            }
            return true;
          });
    }
  }

  /** Runs a step and returns its result, unless the user has opted out. No opt-out overtakes it. */
  @CanIgnoreReturnValue
  boolean ifEnabled(Step step) throws ClientFailure {
    return locked(() -> isEnabled() && step.run());
  }

  /** Removes the files of writes that a crash cut short, if their names are chosen. */
  void removeUnfinished(Predicate<String> chosen) throws IOException {
    if (Files.isDirectory(path)) {
      for (String name : PrivateFiles.names(path)) {
        if (name.endsWith(FileFormat.TEMPORARY_SUFFIX) && chosen.test(name)) {
          locked(() -> Files.deleteIfExists(path.resolve(name)));
        }
      }
    }
  }

  static ClientFailure failure(IOException cause) {
    return cause instanceof ClientFailure known
        ? known
        : new ClientFailure(
            Reason.STORAGE,
            "the state directory cannot be used: " + PrivateFiles.describe(cause),
            cause);
  }

  @CanIgnoreReturnValue
  private boolean locked(Step step) throws ClientFailure {
    synchronized (PROCESS) {
      try (FileChannel lock =
          PrivateFiles.openOrCreate(
              PrivateFiles.createDirectories(path).resolve("telemetry.lock"))) {
        lock.lock();
        return step.run();
      } catch (IOException e) {
        throw failure(e);
      }
    }
  }
}
