package nebula.core.internal.store;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.protobuf.ByteString;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.FutureTask;
import java.util.stream.Stream;
import nebula.core.internal.failure.ClientFailure;
import nebula.protocol.internal.collection.Parameters;
import nebula.storage.internal.PrivateFiles;
import nebula.testing.Fixtures;
import nebula.testing.SmallDisk;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** A state directory that copies of the library share, or whose disk is full. */
class FileStoreTest {
  private static final int KEYS = 20;

  @TempDir Path directory;

  @Test
  void twoClassLoadersStoreEachKeyOnce() throws Exception {
    URL[] classes =
        Stream.of(FileStore.class, PrivateFiles.class, ByteString.class)
            .map(type -> type.getProtectionDomain().getCodeSource().getLocation())
            .toArray(URL[]::new);
    try (URLClassLoader other = new URLClassLoader(classes, ClassLoader.getPlatformClassLoader())) {
      List<FutureTask<Integer>> writers = new ArrayList<>();
      for (Class<?> type : List.of(FileStore.class, other.loadClass(FileStore.class.getName()))) {
        writers.add(new FutureTask<>(writer(type)));
      }
      writers.forEach(writer -> new Thread(writer).start());
      assertThat(writers.get(0).get() + writers.get(1).get()).isEqualTo(KEYS);
    }
  }

  @Test
  void aCopyThatTakesOnlyTheFileLockIsWaitedFor() throws Exception {
    FutureTask<Integer> writer = new FutureTask<>(writer(FileStore.class));
    try (FileChannel older = PrivateFiles.openOrCreate(directory.resolve("client.lock"))) {
      older.lock();
      Thread thread = new Thread(writer);
      thread.start();
      Fixtures.await(
          "the writer", () -> thread.getState() == Thread.State.TIMED_WAITING || writer.isDone());
      assertThat(writer).isNotDone();
    }
    assertThat(writer.get()).isEqualTo(KEYS);
  }

  @Test
  void anOptOutErasesOnADiskWithNoFreeBlock() throws Exception {
    Parameters app = Fixtures.thresholdOnly("app", 3, 1, false);
    DecisionId id = new DecisionId("client", 0);
    Plan plan = Plan.of(Fixtures.reports(app, 0, 1, "v"), true, () -> Instant.EPOCH);
    try (SmallDisk disk = new SmallDisk(64 << 10)) {
      FileStore store = new FileStore(disk.directory());
      PlanStore plans = new PlanStore(store, app);
      plans.propose(id, plan);
      disk.fill(0);
      assertThatThrownBy(plans::checkRoom).isInstanceOf(ClientFailure.class);
      OptOut.dropQueued(store, "app"::equals);
      assertThat(store.keys())
          .allSatisfy(key -> assertThat(disk.directory().resolve(key + ".state")).isEmptyFile());
      assertThat(plans.propose(id, plan)).isFalse();
    }
  }

  /** The sample is never written again. */
  @Test
  void version1OfANextTryIsUnderstood() {
    PlanStore plans =
        new PlanStore(
            new FileStore(Fixtures.projectFile("integration-tests/stored/next-try/v1")),
            Fixtures.thresholdOnly("stored", 3, 2, true));
    assertThat(plans.nextTry(new DecisionId("client", 1)))
        .contains(new NextTry(Instant.parse("2024-01-01T02:05:08Z"), true));
  }

  /** Returns work that offers every key to a store of this class, and counts those that it took. */
  private Callable<Integer> writer(Class<?> type) {
    return () -> {
      Object store = type.getConstructor(Path.class).newInstance(directory);
      int stored = 0;
      for (int i = 0; i < KEYS; i++) {
        Object took =
            type.getMethod("putIfAbsent", String.class, byte[].class)
                .invoke(store, "key" + i, new byte[1]);
        stored += took.equals(true) ? 1 : 0;
      }
      return stored;
    };
  }
}
