package nebula.core.internal.store;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.nio.channels.FileChannel;
import java.nio.channels.OverlappingFileLockException;
import java.nio.file.Path;
import nebula.storage.internal.PrivateFiles;

/** A file by which threads, class loaders and processes take turns in a directory. */
public final class LockFile {
  private static final long POLL_MILLIS = 5;

  private final Path directory;
  private final String name;

  /**
   * A file lock belongs to the whole process, so its threads need a lock of their own. An interned
   * string is one object for all class loaders.
   */
  private final Object process;

  /** Work that needs the lock. */
  public interface Step {
    boolean run() throws IOException;
  }

  public LockFile(Path directory, String name) {
    this.directory = directory;
    this.name = name;
    process = ("nebula: the lock of this process on " + name).intern();
  }

  /** Runs a step while holding the lock, and returns its result. It creates the directory. */
  @CanIgnoreReturnValue
  public boolean holding(Step step) throws IOException {
    synchronized (process) {
      try (FileChannel channel =
          PrivateFiles.openOrCreate(PrivateFiles.createDirectories(directory).resolve(name))) {
        acquire(channel);
        return step.run();
      }
    }
  }

  /** An older Nebula in another class loader takes the file lock without the shared string. */
  private static void acquire(FileChannel channel) throws IOException {
    try {
      while (!lockUnlessHeldHere(channel)) {
        Thread.sleep(POLL_MILLIS);
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("interrupted while waiting for the lock");
    }
  }

  private static boolean lockUnlessHeldHere(FileChannel channel) throws IOException {
    try {
      channel.lock();
      return true;
    } catch (OverlappingFileLockException e) {
      return false;
    }
  }
}
