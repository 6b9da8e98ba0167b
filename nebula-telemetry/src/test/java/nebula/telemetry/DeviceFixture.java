package nebula.telemetry;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Consumer;
import java.util.stream.Stream;
import nebula.core.internal.store.FileStore;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.ListedReport;
import nebula.protocol.internal.report.Sealing;
import nebula.testing.FakeClock;
import nebula.testing.Fixtures;
import nebula.testing.StandInHelper;
import nebula.v1.UploadRequest;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.io.TempDir;

/** A device with an app's collections, a state directory, a clock and a stand-in helper. */
public abstract class DeviceFixture {
  protected static final Epochs EPOCHS = Fixtures.HOURLY;
  private static final Primitives PRIMITIVES = Fixtures.seeded(1);
  private static final HpkeKey KEY = HpkeKey.generate(PRIMITIVES.random());
  protected static final Parameters THEME = listed("theme", "dark", "light");
  protected static final Parameters SEARCHES =
      listed("searches", "0", "1", "2", "3..400", "400", ">=401");
  protected static final Parameters CRASHED = listed("crashed", "false", "true");
  protected static final Parameters VERSION = pinned(Fixtures.quickOpen("version", 1, false));

  protected final StandInHelper helper = new StandInHelper();
  protected final FakeClock clock = new FakeClock();
  protected final List<TelemetryException> faults = new CopyOnWriteArrayList<>();
  protected Path directory;
  protected Path state;

  @BeforeEach
  void useDirectory(@TempDir Path temporary) {
    directory = temporary;
    state = temporary.resolve("state");
  }

  @AfterEach
  void stopHelper() {
    helper.close();
  }

  protected static Parameters listed(String id, String... values) {
    return pinned(Fixtures.listed(id, 1, List.of(List.of(values))));
  }

  protected static Parameters pinned(Parameters collection) {
    return Fixtures.sealedTo(collection, ByteString.copyFrom(KEY.publicKey()));
  }

  /** Returns a new directory with the files of these collections. */
  protected Path ship(Parameters... collections) throws IOException {
    Path shipped = Files.createTempDirectory(directory, "collections");
    for (int i = 0; i < collections.length; i++) {
      Files.writeString(
          shipped.resolve(i + ".json"), CollectionJson.print(collections[i].collection()));
    }
    return shipped;
  }

  protected Telemetry.Builder app(Parameters... collections) throws IOException {
    return Telemetry.builder(ship(collections))
        .helper(helper.url())
        .stateDirectory(state)
        .clock(clock)
        .closeTimeout(Duration.ofMinutes(1))
        .listener(faults::add);
  }

  /** Starts an app in an epoch, lets it record, and closes it. */
  protected void run(Telemetry.Builder app, long epoch, Consumer<Telemetry> recording) {
    clock.set(EPOCHS.startOf(epoch));
    try (Telemetry telemetry = app.build()) {
      recording.accept(telemetry);
    }
  }

  protected void run(Telemetry.Builder app, long epoch) {
    run(app, epoch, telemetry -> {});
  }

  /** Makes the helper refuse a method in a way that leaves the upload worth another try. */
  protected void refuse(String method) {
    helper.lies.put(method, StandInHelper.error("unauthenticated", "", 0));
  }

  /** Returns "EPOCH" or, for listed values, "EPOCH:VALUE" for each distinct upload so far. */
  protected List<String> uploads(Parameters collection) throws IOException {
    List<String> seen = new ArrayList<>();
    for (ByteString body : new LinkedHashSet<>(helper.bodies("Upload"))) {
      UploadRequest upload = UploadRequest.parseFrom(body);
      if (upload.getCollectionId().equals(collection.id())) {
        seen.add(
            upload.getEpoch() + (collection.isListed() ? ":" + valueIn(collection, upload) : ""));
      }
    }
    return seen;
  }

  protected List<String> keys() throws IOException {
    return new FileStore(state).keys();
  }

  /** Returns the keys of the entries that hold a value in the clear. */
  protected List<String> valuesOnDisk() throws IOException {
    return keys().stream().filter(key -> key.matches(".*\\.(kept|gathered)\\..*")).toList();
  }

  protected static Stream<Thread> threads() {
    return Thread.getAllStackTraces().keySet().stream()
        .filter(thread -> thread.getName().startsWith("nebula-"));
  }

  private static String valueIn(Parameters collection, UploadRequest upload) {
    byte[] packed =
        Sealing.pinned(PRIMITIVES, collection, upload.getEpoch())
            .open(KEY, Span.of(upload.getSealedReports(0).toByteArray()))
            .orElseThrow();
    return String.join("/", collection.cells().valuesOf(ListedReport.cell(Span.of(packed))));
  }
}
