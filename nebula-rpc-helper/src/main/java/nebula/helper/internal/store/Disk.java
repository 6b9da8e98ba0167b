package nebula.helper.internal.store;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.security.SecureRandom;
import nebula.storage.internal.journal.Frame;
import nebula.storage.internal.journal.Journal;
import nebula.storage.internal.journal.JournalFormat;
import nebula.storage.internal.journal.Medium;

/** What the helper opens its journals with. Tests give it a disk that fails. */
public record Disk(Medium.Opener opener, SecureRandom random) {
  Journal create(Path file, JournalFormat format, byte[] head) throws IOException {
    return new Journal(file, format, opener, head, random);
  }

  /** Opens a journal that must exist, and visits its frames. */
  Journal reopen(Path file, JournalFormat format, Frame.Visitor visitor) throws IOException {
    if (Files.notExists(file)) {
      throw new NoSuchFileException(file.toString());
    }
    Journal journal = create(file, format, new byte[0]);
    try {
      journal.replay(visitor);
    } catch (IOException e) {
      journal.close();
      throw e;
    }
    return journal;
  }
}
