package nebula.storage.internal.journal;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import nebula.storage.internal.FileFormat;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class JournalTest {
  private static final JournalFormat FORMAT =
      new JournalFormat(new FileFormat("TESTJRNL", 1), 2, "b", "a");
  private static final int COMMIT_FRAME = Frame.HEADER_BYTES + JournalReader.COMMIT_BYTES;

  private final List<String> seen = new ArrayList<>();
  @TempDir Path directory;

  @Test
  void theHeadTheBaseAndLaterFramesComeBack() throws IOException {
    try (Journal journal = open("first")) {
      long old = journal.append('a', bytes("old"));
      journal.rewrite(base -> base.write('b', ByteBuffer.wrap(journal.read(old + 1, 2))));
      journal.append('a', bytes("new"));
    }
    try (Journal journal = open("second")) {
      assertThat(journal.head()).isEqualTo(bytes("first"));
      assertThat(seen).containsExactly("b:ld", "a:new");
    }
  }

  @Test
  void commitsThatWaitTogetherShareOneSync() throws IOException {
    try (Journal journal = open("head")) {
      List<Runnable> tasks = new ArrayList<>();
      journal.append('a', bytes("one"));
      CompletableFuture<Void> first = journal.commit(tasks::add);
      journal.append('a', bytes("two"));
      CompletableFuture<Void> both = CompletableFuture.allOf(first, journal.commit(tasks::add));
      long size = journal.size();
      assertThat(first).isNotDone();
      tasks.forEach(Runnable::run);
      assertThat(both).isCompleted();
      assertThat(journal.size()).isEqualTo(size + COMMIT_FRAME);
    }
  }

  @Test
  void aScanLeavesOutLaterAppendsAndNoticesDamage() throws IOException {
    try (Journal journal = open("head")) {
      journal.append('a', bytes("one"));
      journal.scan(
          frame -> {
            note(frame);
            journal.append('a', bytes("two"));
          });
      assertThat(seen).containsExactly("a:one");
      byte[] damaged = Files.readAllBytes(file());
      damaged[damaged.length - 1] ^= 1;
      Files.write(file(), damaged);
      assertThatThrownBy(() -> journal.scan(this::note)).hasMessageContaining("is damaged");
    }
  }

  @Test
  void aTornTailIsDroppedButDamageToCommittedFramesIsRefused() throws IOException {
    int committed;
    try (Journal journal = open("head")) {
      journal.append('a', bytes("kept"));
      journal.sync(journal.mark());
      committed = (int) journal.size();
      journal.append('a', bytes("torn"));
    }
    byte[] whole = Files.readAllBytes(file());
    for (int length = committed; length < whole.length; length++) {
      Files.write(file(), Arrays.copyOf(whole, length));
      open("head").close();
      assertThat(seen).containsExactly("a:kept");
      assertThat(file()).hasSize(committed);
    }
    for (int i = 0; i < committed - COMMIT_FRAME; i++) {
      byte[] damaged = whole.clone();
      damaged[i] ^= 1;
      Files.write(file(), damaged);
      assertThatThrownBy(() -> open("head")).hasMessageContaining(file().toString());
      assertThat(file()).hasBinaryContent(damaged);
    }
  }

  @Test
  void aFrameThatCouldNotBeReadBackIsRefusedAndLosesNothing() throws IOException {
    try (Journal journal = open("head")) {
      journal.append('a', bytes("kept"));
      assertThatThrownBy(() -> journal.append('b', bytes(""))).hasMessageContaining("not b");
      assertThatThrownBy(
              () -> journal.append('a', ByteBuffer.allocate(Frame.MAX_PAYLOAD_BYTES + 1)))
          .hasMessageContaining("at most");
      assertThatThrownBy(() -> journal.rewrite(base -> base.write('a', bytes(""))))
          .hasMessageContaining("not a");
      journal.append('a', bytes("too"));
    }
    open("head").close();
    assertThat(seen).containsExactly("a:kept", "a:too");
  }

  private Journal open(String head) throws IOException {
    seen.clear();
    Journal journal =
        new Journal(file(), FORMAT, Medium::ofFile, head.getBytes(UTF_8), new SecureRandom());
    try {
      journal.replay(this::note);
      return journal;
    } catch (IOException e) {
      journal.close();
      throw e;
    }
  }

  private void note(Frame frame) {
    seen.add(frame.kind() + ":" + UTF_8.decode(frame.payload()));
  }

  private Path file() {
    return directory.resolve("journal");
  }

  private static ByteBuffer bytes(String text) {
    return ByteBuffer.wrap(text.getBytes(UTF_8));
  }
}
