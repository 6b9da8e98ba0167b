package nebula.helper.internal.store;

import com.google.common.base.Preconditions;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.atomic.AtomicBoolean;
import nebula.storage.internal.FileFormat;
import nebula.storage.internal.PrivateFiles;
import nebula.storage.internal.journal.Journal;
import nebula.storage.internal.journal.JournalFormat;

/**
 * An epoch's sealed additions, with its shuffle secret as the head. The file gets its name only
 * when it is whole, and never changes after that.
 */
final class AdditionsFile {
  static final String SUFFIX = ".additions";
  private static final char SEALED = 'A';

  /**
   * The last frame is an empty one of this kind. Without it, a file that was cut short would pass
   * for one with less noise.
   */
  private static final char END = 'E';

  private static final JournalFormat FORMAT =
      new JournalFormat(new FileFormat("NEBULAHA", 1), 0, "", "" + SEALED + END);
  private static final int SECRET_BYTES = 32;

  private AdditionsFile() {}

  static void write(Path file, Disk disk, StoredEpoch.Draw draw) throws IOException {
    byte[] secret = new byte[SECRET_BYTES];
    disk.random().nextBytes(secret);
    Path temporary = FileFormat.temporaryFor(file);
    Files.deleteIfExists(temporary);
    try {
      try (Journal journal = disk.create(temporary, FORMAT, secret)) {
        draw.into(reports -> journal.append(SEALED, reports));
        journal.append(END, ByteBuffer.allocate(0));
        journal.sync(journal.mark());
      }
      PrivateFiles.rename(temporary, file);
    } finally {
      Files.deleteIfExists(temporary);
    }
  }

  /** Opens the file, and checks all of it. */
  static Journal open(Path file, Disk disk, int sealedBytes) throws IOException {
    AtomicBoolean ended = new AtomicBoolean();
    Journal journal =
        disk.reopen(
            file,
            FORMAT,
            frame -> {
              Preconditions.checkArgument(frame.payload().remaining() % sealedBytes == 0);
              ended.set(frame.kind() == END);
            });
    if (!ended.get() || journal.head().remaining() != SECRET_BYTES) {
      journal.close();
      throw FileFormat.damaged(file, "it is cut short");
    }
    return journal;
  }
}
