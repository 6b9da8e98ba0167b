package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.jimfs.Configuration;
import com.google.common.jimfs.Jimfs;
import com.google.common.reflect.Reflection;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.FileSystem;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.List;
import nebula.storage.internal.FileFormat;
import nebula.storage.internal.journal.Journal;
import nebula.storage.internal.journal.JournalFormat;
import nebula.storage.internal.journal.Medium;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

/** A journal on a file system like that of Windows never renames over a file that it has open. */
class WindowsFilesTest {
  private static final JournalFormat FORMAT =
      new JournalFormat(new FileFormat("TESTJRNL", 1), 0, "b", "a");

  private final FileSystem files = Jimfs.newFileSystem(Configuration.windows());
  private final Path file = files.getPath("C:\\work\\0.journal");

  /** For each file that was closed, whether the rename was still to come. */
  private final List<Boolean> closedBeforeRename = new ArrayList<>();

  private boolean closingFails;

  @AfterEach
  void stop() throws IOException {
    files.close();
  }

  @Test
  void theOldFileIsClosedFirst() throws IOException {
    try (Journal journal = open()) {
      journal.rewrite(base -> base.write('b', ByteBuffer.allocate(1)));
      assertThat(closedBeforeRename).startsWith(true);
      assertThat(journal.read(journal.append('a', ByteBuffer.wrap(new byte[] {7})), 1)).contains(7);
    }
  }

  @Test
  void aRewriteThatFailsLeavesTheOldFramesReadable() throws IOException {
    try (Journal journal = open()) {
      long old = journal.append('a', ByteBuffer.wrap(new byte[] {7}));
      closingFails = true;
      assertThatThrownBy(() -> journal.rewrite(base -> {})).isInstanceOf(IOException.class);
      assertThat(journal.isBroken()).isFalse();
      assertThat(journal.read(old, 1)).contains(7);
    }
  }

  private Journal open() throws IOException {
    return new Journal(file, FORMAT, this::watched, new byte[0], new SecureRandom());
  }

  private Medium watched(Path path) throws IOException {
    Medium real = Medium.ofFile(path);
    return Reflection.newProxy(
        Medium.class,
        (proxy, method, arguments) -> {
          Object result = method.invoke(real, arguments);
          if (method.getName().equals("close")) {
            closedBeforeRename.add(Files.exists(FileFormat.temporaryFor(file)));
            if (closingFails) {
              closingFails = false;
              throw new IOException("the file did not close");
            }
          }
          return result;
        });
  }
}
