package nebula.rpc.internal;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** Tells when any of some files has been changed or replaced. */
public final class WatchedFiles {
  private final List<Path> files;

  @GuardedBy("this")
  private List<List<Object>> loaded = List.of();

  public WatchedFiles(List<Path> files) {
    this.files = files;
  }

  /** Runs {@code load} unless it has succeeded since the last change. */
  public synchronized void ifChanged(Threads.Job load) throws IOException {
    List<List<Object>> stamps = new ArrayList<>();
    for (Path file : files) {
      BasicFileAttributes attributes = Files.readAttributes(file, BasicFileAttributes.class);
      stamps.add(
          Arrays.asList(attributes.lastModifiedTime(), attributes.size(), attributes.fileKey()));
    }
    if (!stamps.equals(loaded)) {
      load.run();
      loaded = stamps;
    }
  }
}
