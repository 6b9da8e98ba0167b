package nebula.helper.internal;

import static java.util.Objects.requireNonNull;

import com.google.common.base.Preconditions;
import com.google.common.io.Closer;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import com.google.protobuf.ByteString;
import io.prometheus.metrics.core.metrics.Counter;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.ExecutorService;
import java.util.function.Function;
import java.util.logging.Logger;
import java.util.stream.Stream;
import nebula.crypto.internal.Primitives;
import nebula.helper.internal.delivery.AdditionsSealer;
import nebula.helper.internal.delivery.Courier;
import nebula.helper.internal.delivery.Destination;
import nebula.helper.internal.store.Disk;
import nebula.helper.internal.store.EndedEpochs;
import nebula.helper.internal.store.HelperStore;
import nebula.helper.internal.store.Phase;
import nebula.helper.internal.store.StoredEpoch;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Health;
import nebula.rpc.internal.Metrics;
import nebula.rpc.internal.Refusal;
import nebula.rpc.internal.Threads;
import nebula.storage.internal.journal.Medium;
import nebula.v1.EpochKey;
import nebula.v1.UploadRequest;
import org.jspecify.annotations.Nullable;

/**
 * The collections of one helper process. It knows no transport toward clients, and no quotas.
 * Thread-safe.
 */
public final class Helper implements Closeable {
  private static final Logger LOG = Logger.getLogger(Helper.class.getName());
  private static final Duration UPKEEP_PERIOD = Duration.ofMillis(200);

  private final Settings settings;
  private final AdditionsSealer sealer;
  private final Courier courier;
  private final Counter uploads;
  private final Counter deliveries;
  private final Map<String, Served> collections = new ConcurrentSkipListMap<>();

  @GuardedBy("this")
  private final List<ExecutorService> timers = new ArrayList<>();

  /**
   * What a helper works with.
   *
   * @param directory holds a directory for each collection. The caller keeps other processes out of
   *     it.
   * @param threads how many threads seal additions
   */
  public record Settings(
      Path directory,
      Medium.Opener opener,
      Primitives primitives,
      Clock clock,
      Destination destination,
      int threads,
      Metrics metrics) {}

  /** Decides whether a well-formed upload is stored, and throws a Refusal if not. */
  public interface Admission {
    void admit(Parameters parameters, long epoch, int clients);
  }

  /**
   * What an upload must match: the current epoch's fingerprint, and the keys from that epoch on.
   */
  public record UploadTerms(ByteString fingerprint, List<EpochKey> sealingKeys) {}

  private record Served(Intake intake, Dispatch dispatch) {
    Stream<StoredEpoch> undelivered() {
      return intake.store.live().stream().filter(epoch -> !epoch.phase().isOver());
    }

    boolean isFailing() {
      return intake.isFailing() || dispatch.isStorageFailing();
    }
  }

  public Helper(Settings settings) {
    this.settings = settings;
    sealer = new AdditionsSealer(settings.primitives(), settings.threads());
    courier = new Courier(settings.destination(), Runtime.getRuntime().maxMemory() / 8);
    uploads =
        settings
            .metrics()
            .counter(
                "nebula_uploads_total",
                "Clients' uploads that were stored, and requests that were refused or failed.",
                "collection",
                "outcome");
    deliveries =
        settings
            .metrics()
            .counter(
                "nebula_deliveries_total",
                "Epochs whose delivery was complete, or was lost.",
                "collection",
                "outcome");
    gauge(
        "nebula_waiting_uploads",
        "Stored uploads that are not yet delivered.",
        served -> served.undelivered().mapToLong(StoredEpoch::uploads).sum());
    gauge(
        "nebula_waiting_deliveries",
        "Epochs that are frozen and not yet delivered.",
        served -> served.undelivered().filter(epoch -> epoch.phase() != Phase.OPEN).count());
    gauge(
        "nebula_late_deliveries",
        "Epochs that are not delivered halfway through their window.",
        served -> served.undelivered().filter(served.dispatch()::isLate).count());
    gauge(
        "nebula_last_delivery_complete",
        "1 if the last delivery that was due is complete, and 0 if it was lost or skipped.",
        this::lastDeliveryComplete);
    gauge(
        "nebula_current_epoch_closed",
        "1 while the current epoch is closed, and takes no uploads.",
        served -> served.intake().isCurrentEpochClosed() ? 1L : 0L);
    gauge(
        "nebula_storage_failing",
        "1 from a storage failure until storage works again.",
        served -> served.isFailing() ? 1L : 0L);
    settings.metrics().health().watch(Health.Cause.STORAGE, this::trouble);
  }

  /**
   * Restores a collection's epochs and takes its uploads. Nothing happens by the clock until {@link
   * #serve}.
   */
  public synchronized void add(Parameters parameters) throws IOException {
    check(parameters);
    Preconditions.checkArgument(
        !collections.containsKey(parameters.id()), "collection %s is given twice", parameters.id());
    HelperStore store =
        new HelperStore(
            settings.directory().resolve(parameters.id()),
            new Disk(settings.opener(), settings.primitives().random()),
            parameters.epochs());
    Intake intake = new Intake(parameters, store, settings.clock());
    collections.put(
        parameters.id(),
        new Served(intake, new Dispatch(intake, settings.clock(), sealer, courier, deliveries)));
    if (store.live().stream()
        .anyMatch(
            epoch -> !epoch.terms.parameters().fingerprint().equals(parameters.fingerprint()))) {
      LOG.warning(
          "collection "
              + parameters.id()
              + " has changed. Its running epochs keep their parameters, and an aggregator that has"
              + " those will refuse the later ones; give the changed collection a new id");
    }
    long lastTouched =
        store.live().stream()
            .mapToLong(epoch -> epoch.terms.epoch())
            .reduce(store.ended().latest(), Math::max);
    long skipped = intake.firstDeliverable(settings.clock().instant()) - lastTouched - 1;
    if (lastTouched >= 0 && skipped > 0) {
      LOG.warning(
          skipped
              + " epoch(s) of "
              + parameters.id()
              + " passed while the helper was down, and have no delivery");
    }
  }

  /**
   * Adds a collection, and keeps its epochs to the clock. A slow delivery holds up neither freezing
   * nor another collection.
   */
  public synchronized void serve(Parameters parameters) throws IOException {
    add(parameters);
    Served served = served(parameters.id());
    timers.add(
        Threads.every(
            UPKEEP_PERIOD, "upkeep of " + parameters.id(), served.intake()::keepToTheClock));
    timers.add(
        Threads.every(
            UPKEEP_PERIOD, "delivery of " + parameters.id(), () -> served.dispatch().run(true)));
  }

  /** Takes up a file with other pins. Epochs that have been touched keep their key. */
  public void update(Parameters parameters) {
    check(parameters);
    served(parameters.id()).intake().update(parameters);
  }

  /** Returns the terms of the collection with this id, if it is served. */
  public Optional<UploadTerms> uploadTerms(String id) {
    return Optional.ofNullable(collections.get(id)).map(served -> served.intake().terms());
  }

  /** Does all that is due by the clock, in the calling thread. */
  public void maintain() throws IOException {
    for (Served served : collections.values()) {
      try {
        served.intake().keepToTheClock();
      } finally {
        served.dispatch().run(false);
      }
    }
  }

  /**
   * Completes once the upload is durable, or fails with a Refusal or the store's error. It may wait
   * for a write.
   */
  public CompletableFuture<Void> upload(UploadRequest request, Admission admission) {
    Served served = collections.get(request.getCollectionId());
    if (served == null) {
      return CompletableFuture.failedFuture(Refusal.unknownCollection(request.getCollectionId()));
    }
    String id = served.intake().parameters().id();
    CompletableFuture<Integer> stored;
    try {
      stored = served.intake().upload(request, admission);
    } catch (IOException | RuntimeException e) {
      stored = CompletableFuture.failedFuture(e);
    }
    return stored
        .whenComplete(
            (clients, failure) -> {
              if (failure == null) {
                uploads.labelValues(id, "stored").inc(clients);
              } else {
                uploads.labelValues(id, failure instanceof Refusal ? "refused" : "failed").inc();
              }
            })
        .thenAccept(clients -> {});
  }

  /** Says whose storage is failing, if any collection's is. */
  public Optional<String> trouble() {
    return collections.values().stream()
        .filter(Served::isFailing)
        .map(served -> "the uploads of " + served.intake().parameters().id() + " cannot be stored")
        .findFirst();
  }

  @Override
  public synchronized void close() throws IOException {
    collections.values().forEach(served -> served.dispatch().stop());
    timers.forEach(Threads::stop);
    try (Closer closer = Closer.create()) {
      collections.values().forEach(served -> closer.register(served.intake()));
    }
  }

  private void check(Parameters parameters) {
    Preconditions.checkArgument(
        parameters.usesHelper(),
        "collection %s has neither open nor listed values, so it does not go through a helper",
        parameters.id());
    Preconditions.checkArgument(
        !parameters.epochs().submitWindow().isZero(),
        "collection %s has no submit window, so it could never be delivered",
        parameters.id());
    var unused =
        parameters.sealingKey(Math.max(0, parameters.epochs().at(settings.clock().instant())));
  }

  private Served served(String id) {
    return requireNonNull(collections.get(id), id);
  }

  /** Returns null until the collection's first epoch has ended. */
  private @Nullable Long lastDeliveryComplete(Served served) {
    EndedEpochs ended = served.intake().store.ended();
    if (ended.latest() < 0) {
      return null;
    }
    boolean skippedSince =
        ended.latest() + 1 < served.intake().firstDeliverable(settings.clock().instant());
    return ended.latestWasDelivered() && !skippedSince ? 1L : 0L;
  }

  private void gauge(String name, String help, Function<Served, @Nullable Long> read) {
    settings
        .metrics()
        .gauge(
            name,
            help,
            "collection",
            () -> {
              Map<String, Long> values = new HashMap<>();
              collections.forEach(
                  (id, served) -> values.compute(id, (unused, none) -> read.apply(served)));
              return values;
            });
  }
}
