package nebula.core.internal.store;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.regex.Pattern;
import nebula.storage.internal.FileFormat;
import nebula.storage.internal.PrivateFiles;

/** Keeps each entry in a checksummed file. Writers take turns by a lock file. */
public class FileStore implements EntryStore {
  private static final FileFormat FORMAT = new FileFormat("NEBULACS", 1);
  private static final String SUFFIX = ".state";
  private static final Pattern KEY = Pattern.compile("[a-z0-9_.-]+");

  private final Path directory;
  private final LockFile lock;

  private interface Change {
    /** Returns whether the file was changed. */
    boolean apply(Path file) throws IOException;
  }

  public FileStore(Path directory) {
    this.directory = directory;
    lock = new LockFile(directory, "client.lock");
  }

  @Override
  public Optional<byte[]> get(String key) throws IOException {
    try {
      return Optional.of(ByteString.copyFrom(FORMAT.read(fileOf(key))).toByteArray());
    } catch (NoSuchFileException e) {
      return Optional.empty();
    }
  }

  @Override
  public boolean putIfAbsent(String key, byte[] entry) throws IOException {
    return exclusively(key, file -> Files.notExists(file) && write(file, entry));
  }

  @Override
  public void put(String key, byte[] entry) throws IOException {
    exclusively(key, file -> write(file, entry));
  }

  @Override
  public void remove(String key) throws IOException {
    exclusively(key, Files::deleteIfExists);
  }

  @Override
  public List<String> keys() throws IOException {
    if (Files.notExists(directory)) {
      return List.of();
    }
    List<String> keys = new ArrayList<>();
    for (String name : PrivateFiles.names(directory)) {
      if (name.endsWith(SUFFIX)) {
        keys.add(name.substring(0, name.length() - SUFFIX.length()));
      }
    }
    return keys;
  }

  /** An empty file takes no block, and cutting a file short needs none. */
  @Override
  public void blank(String key) throws IOException {
    exclusively(
        key,
        file -> {
          if (!Files.isDirectory(file)) {
            try (FileChannel channel = PrivateFiles.openOrCreate(file)) {
              channel.truncate(0);
              channel.force(true);
            }
            PrivateFiles.syncDirectory(directory);
          }
          return true;
        });
  }

  /** Every write holds the lock, so a temporary file that is there under the lock has no writer. */
  @Override
  public void removeUnfinished() throws IOException {
    if (Files.isDirectory(directory)) {
      for (String name : PrivateFiles.names(directory)) {
        Path file = directory.resolve(name);
        if (name.endsWith(SUFFIX + FileFormat.TEMPORARY_SUFFIX) && !Files.isDirectory(file)) {
          lock.holding(() -> Files.deleteIfExists(file));
        }
      }
    }
  }

  private static boolean write(Path file, byte[] entry) throws IOException {
    FORMAT.write(file, entry);
    return true;
  }

  @CanIgnoreReturnValue
  private boolean exclusively(String key, Change change) throws IOException {
    return lock.holding(() -> change.apply(fileOf(key)));
  }

  private Path fileOf(String key) {
    if (!KEY.matcher(key).matches()) {
      throw new IllegalArgumentException("a key must match " + KEY);
    }
    return directory.resolve(key + SUFFIX);
  }
}
