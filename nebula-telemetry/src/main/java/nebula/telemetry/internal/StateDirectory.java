package nebula.telemetry.internal;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.util.List;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.ClientFailure.Reason;
import nebula.core.internal.store.EntryStore;
import nebula.core.internal.store.LockFile;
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

  final EntryStore store;
  private final LockFile lock;
  private final boolean enabledByDefault;

  StateDirectory(Path path, EntryStore store, boolean enabledByDefault) {
    lock = new LockFile(path, "telemetry.lock");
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
              storeOptOut();
            }
            return true;
          });
    }
  }

  /** Runs a step and returns its result, unless the user has opted out. No opt-out overtakes it. */
  @CanIgnoreReturnValue
  boolean ifEnabled(LockFile.Step step) throws ClientFailure {
    return locked(() -> isEnabled() && step.run());
  }

  private void storeOptOut() throws IOException {
    try {
      store.put(OFF, CHOICE);
    } catch (IOException e) {
      // The key alone tells the choice, and an empty entry needs no room.
      store.blank(OFF);
    } finally {
      // Even without the other key, this is enough where the default is off.
      store.remove(ON);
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
  private boolean locked(LockFile.Step step) throws ClientFailure {
    try {
      return lock.holding(step);
    } catch (IOException e) {
      throw failure(e);
    }
  }
}
