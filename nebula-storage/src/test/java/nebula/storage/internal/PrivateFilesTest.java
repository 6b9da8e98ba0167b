package nebula.storage.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.AccessDeniedException;
import java.nio.file.NoSuchFileException;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;

class PrivateFilesTest {
  private final AtomicInteger tries = new AtomicInteger();

  @Test
  void aRenameOutlastsAReader() throws IOException {
    PrivateFiles.waitingForReaders(
        () -> {
          if (tries.incrementAndGet() < 4) {
            throw new AccessDeniedException("open");
          }
        });
    assertThat(tries).hasValue(4);
  }

  @Test
  void aMissingFileIsNotWaitedFor() {
    PrivateFiles.Move move =
        () -> {
          tries.incrementAndGet();
          throw new NoSuchFileException("gone");
        };
    assertThatThrownBy(() -> PrivateFiles.waitingForReaders(move))
        .isInstanceOf(NoSuchFileException.class);
    assertThat(tries).hasValue(1);
  }
}
