package nebula.testing;

import com.google.common.jimfs.Configuration;
import com.google.common.jimfs.Jimfs;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.FileSystem;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;

/** A file system in memory that runs out of blocks as a real one does. */
public final class SmallDisk implements Closeable {
  private final FileSystem files;

  public SmallDisk(long bytes) {
    files =
        Jimfs.newFileSystem(
            Configuration.unix().toBuilder().setBlockSize(4096).setMaxSize(bytes).build());
  }

  public Path directory() {
    return files.getPath("/work");
  }

  /** Takes all that is free but this much, as another program's log would. */
  public void fill(long left) throws IOException {
    long free = Files.getFileStore(directory()).getUsableSpace();
    Files.write(
        files.getPath("/other"),
        new byte[Math.toIntExact(Math.max(0, free - left))],
        StandardOpenOption.CREATE,
        StandardOpenOption.APPEND);
  }

  /** Gives back what {@link #fill} took. */
  public void makeRoom() throws IOException {
    Files.delete(files.getPath("/other"));
  }

  @Override
  public void close() throws IOException {
    files.close();
  }
}
