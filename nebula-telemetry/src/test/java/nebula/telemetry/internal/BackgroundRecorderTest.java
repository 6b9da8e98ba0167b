package nebula.telemetry.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Proxy;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;
import nebula.core.internal.store.EntryStore;
import nebula.core.internal.store.MemoryStore;
import nebula.core.internal.transport.HttpSettings;
import nebula.telemetry.DeviceFixture;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What the threads do by themselves, with quick ticks and a store that a test can break. */
class BackgroundRecorderTest extends DeviceFixture {
  private static final Duration QUICK = Duration.ofMillis(5);
  private static final Duration NEVER = Duration.ofDays(1);

  private final Catalog catalog =
      new Catalog(List.of(SEARCHES, THEME), Map.of("searches", Metric::asCounter), clock);
  private final Metric searches = catalog.get("searches");
  private final Metric theme = catalog.get("theme");
  private final MemoryStore entries = new MemoryStore();
  private final Set<Thread> users = ConcurrentHashMap.newKeySet();
  private final AtomicInteger writesLeft = new AtomicInteger(Integer.MAX_VALUE);

  @Test
  void aRunningAppWritesUploadsAndRetriesWithoutBeingAsked() throws Exception {
    Recorder recorder = start(QUICK);
    users.clear();
    recorder.record(searches, searches.amount(2));
    String key = "searches.gathered.1704067200-1704070800.0";
    byte[] two = searches.amount(2).encode();
    Fixtures.await("the write", () -> Arrays.equals(entries.get(key).orElse(null), two));
    assertThat(users).doesNotContain(Thread.currentThread());
    refuse("Upload");
    clock.set(EPOCHS.startOf(1));
    Fixtures.await("three tries", () -> helper.calls.size() >= 3);
    recorder.close();
    assertThat(uploads(SEARCHES)).containsExactly("1:2");
  }

  @Test
  void incrementsAreWrittenTogether() {
    Recorder recorder = start(NEVER);
    recorder.flush();
    int before = writesLeft.get();
    for (int i = 0; i < 1000; i++) {
      recorder.record(searches, searches.amount(1));
    }
    recorder.close();
    assertThat(before - writesLeft.get()).isOne();
  }

  @Test
  void recordingAloneNeverBringsAboutAnUpload() throws Exception {
    Recorder recorder = start(NEVER);
    recorder.flush();
    clock.set(EPOCHS.startOf(1));
    recorder.record(searches, searches.amount(1));
    clock.set(EPOCHS.startOf(2));
    recorder.close();
    assertThat(uploads(SEARCHES)).containsExactly("2:0");
  }

  @Test
  void incrementsWaitInMemoryWhileTheDiskIsFull() throws Exception {
    writesLeft.set(0);
    Recorder recorder = start(NEVER);
    recorder.record(searches, searches.amount(1));
    recorder.flush();
    recorder.record(searches, searches.amount(1));
    writesLeft.set(100);
    clock.set(EPOCHS.startOf(1));
    recorder.close();
    assertThat(uploads(SEARCHES)).containsExactly("1:2");
  }

  /**
   * The writes are the new epoch's entry, the probe and its removal, the two markers, the upload,
   * the value's removal, and the two entries that end the upload. Only a crash after the first
   * marker and before the upload is stored loses the value.
   */
  @ParameterizedTest
  @ValueSource(ints = {0, 1, 2, 3, 4, 5, 6, 7, 8})
  void aCrashAtAnyWriteReportsAValueAtMostOnce(int writes) throws Exception {
    Recorder first = start(NEVER);
    first.record(searches, searches.amount(2));
    first.close();
    clock.set(EPOCHS.startOf(1));
    writesLeft.set(writes);
    start(NEVER).close();
    assertThat(writesLeft.getAndSet(100)).isNegative();
    start(NEVER).close();
    clock.set(EPOCHS.startOf(2));
    start(NEVER).close();
    assertThat(uploads(SEARCHES))
        .isEqualTo(writes == 4 || writes == 5 ? List.of("2:0") : List.of("1:2", "2:0"));
    assertThat(entries.keys()).filteredOn(key -> key.contains(".gathered.")).hasSize(1);
  }

  @Test
  void anOptOutThatTheDiskRefusedStillDropsAllBeforeTheNextUpload() {
    refuse("Upload");
    Recorder recorder = start(NEVER);
    recorder.record(theme, theme.texts(List.of("dark")));
    recorder.flush();
    writesLeft.set(0);
    recorder.setEnabled(false);
    recorder.setEnabled(true);
    helper.calls.clear();
    recorder.flush();
    writesLeft.set(100);
    recorder.close();
    assertThat(helper.calls).isEmpty();
  }

  @Test
  void noTruncationExtensionOrOtherVersionOfAValueIsRead() throws Exception {
    Value value = new Value(7, List.of("dünn", ""));
    byte[] entry = value.encode();
    assertThat(Value.decode(entry)).isEqualTo(value);
    for (int length = 0; length <= entry.length + 1; length++) {
      byte[] changed = Arrays.copyOf(entry, length);
      if (length == entry.length) {
        changed[1] = 2;
      }
      assertThatThrownBy(() -> Value.decode(changed)).isInstanceOf(IOException.class);
    }
  }

  private Recorder start(Duration tick) {
    InvocationHandler handler =
        (proxy, method, arguments) -> {
          users.add(Thread.currentThread());
          if (method.getName().matches("put.*|remove") && writesLeft.getAndDecrement() <= 0) {
            throw new IOException("No space left on device");
          }
          return method.invoke(entries, arguments);
        };
    EntryStore store =
        (EntryStore)
            Proxy.newProxyInstance(
                EntryStore.class.getClassLoader(), new Class<?>[] {EntryStore.class}, handler);
    Duration patience = Duration.ofMinutes(1);
    HttpSettings http = new HttpSettings(patience, null, false, null, null);
    Settings settings =
        new Settings(helper.url(), http, state, patience, clock, true, (id, failure) -> {});
    return BackgroundRecorder.start(catalog, settings, store, tick);
  }
}
