package nebula.helper.internal;

import com.google.common.collect.Comparators;
import com.google.common.collect.Lists;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import io.prometheus.metrics.core.metrics.Counter;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.time.Clock;
import java.time.Duration;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.logging.Level;
import java.util.logging.Logger;
import java.util.stream.Stream;
import nebula.helper.internal.delivery.AdditionsSealer;
import nebula.helper.internal.delivery.Courier;
import nebula.helper.internal.delivery.Destination;
import nebula.helper.internal.store.Phase;
import nebula.helper.internal.store.StoredEpoch;
import nebula.storage.internal.PrivateFiles;

/**
 * The slow work of one collection: drawing additions, delivering frozen epochs and erasing them.
 * The order of that work depends on the clock alone, never on the uploads, because the aggregator
 * sees it.
 */
final class Dispatch {
  private static final Logger LOG = Logger.getLogger(Dispatch.class.getName());
  private static final Duration FIRST_PAUSE = Duration.ofMillis(250);
  private static final Duration LONGEST_PAUSE = Duration.ofSeconds(30);

  private final Intake intake;
  private final Clock clock;
  private final AdditionsSealer sealer;
  private final Courier courier;
  private final Counter deliveries;

  @GuardedBy("this")
  private final Map<StoredEpoch, Tries> tries = new HashMap<>();

  // These are volatile because other threads set or read them while a step is running.
  private volatile boolean stopping;
  private volatile boolean storageFailing;

  /** What has happened to one epoch so far. */
  private final class Tries {
    private final Courier.Delivery delivery;
    private Duration pause = Duration.ZERO;
    private long notBefore = System.nanoTime();
    private String lastFailure = "";
    private boolean saidLate;

    Tries(StoredEpoch epoch) {
      delivery = courier.of(epoch);
    }
  }

  Dispatch(
      Intake intake, Clock clock, AdditionsSealer sealer, Courier courier, Counter deliveries) {
    this.intake = intake;
    this.clock = clock;
    this.sealer = sealer;
    this.courier = courier;
    this.deliveries = deliveries;
    Stream.of("complete", "lost")
        .forEach(outcome -> deliveries.initLabelValues(intake.parameters().id(), outcome));
  }

  /** Makes the running step end at its next check. */
  void stop() {
    stopping = true;
  }

  boolean isStorageFailing() {
    return storageFailing;
  }

  /** Whether half of an epoch's window has passed. */
  boolean isLate(StoredEpoch epoch) {
    return clock
        .instant()
        .isAfter(
            epoch
                .terms
                .uploadsEnd()
                .plus(epoch.terms.parameters().epochs().submitWindow().dividedBy(2)));
  }

  /**
   * Tries each epoch that has work due, once. With {@code paced}, one that has just failed waits
   * for its pause.
   */
  synchronized void run(boolean paced) throws IOException {
    Set<StoredEpoch> tried = new HashSet<>();
    while (!stopping) {
      for (StoredEpoch epoch : intake.store.live()) {
        if (!epoch.phase().isOver() && !isInTime(epoch)) {
          lose(epoch, "its submit window ended first");
        }
      }
      intake.store.eraseEnded();
      tries.keySet().removeIf(epoch -> epoch.phase().isOver());
      Set<StoredEpoch> passedOver = new HashSet<>(tried);
      tries.forEach(
          (epoch, its) -> {
            if (paced && System.nanoTime() - its.notBefore < 0) {
              passedOver.add(epoch);
            }
          });
      Optional<StoredEpoch> next =
          byUrgency().filter(epoch -> !passedOver.contains(epoch)).findFirst();
      if (next.isEmpty()) {
        return;
      }
      tried.add(next.get());
      advance(next.get());
    }
  }

  /**
   * Frozen epochs come first. The newest leads, so that a helper that has fallen behind still
   * delivers some.
   */
  private Stream<StoredEpoch> byUrgency() {
    List<StoredEpoch> live = intake.store.live();
    return Stream.concat(
        Lists.reverse(live).stream().filter(epoch -> epoch.phase() != Phase.OPEN),
        live.stream().filter(epoch -> epoch.phase() == Phase.OPEN && !epoch.hasAdditions()));
  }

  @GuardedBy("this")
  private void advance(StoredEpoch epoch) throws IOException {
    Courier.Check check =
        () -> {
          if (stopping || !isInTime(epoch)) {
            throw new InterruptedIOException();
          }
        };
    try {
      prepare(epoch, check);
      if (epoch.phase() == Phase.OPEN) {
        return;
      }
      triesOf(epoch).delivery.attempt(check);
    } catch (Destination.EpochClosedException e) {
      lose(epoch, String.valueOf(e.getMessage()));
      return;
    } catch (IOException e) {
      if (!stopping && isInTime(epoch)) {
        noteFailure(epoch, e);
      }
      return;
    }
    epoch.end(Phase.DELIVERED);
    deliveries.labelValues(epoch.terms.parameters().id(), "complete").inc();
    // The log never gives the number of sealed reports, since less the uploads that is the noise.
    if (epoch.uploads() == 0) {
      LOG.warning(
          "delivered "
              + epoch.terms
              + " in full, but it had no uploads; check that clients can reach this helper");
    } else {
      LOG.info("delivered " + epoch.terms + " in full, with " + epoch.uploads() + " uploads");
    }
  }

  private void prepare(StoredEpoch epoch, Courier.Check check) throws IOException {
    if (!epoch.hasAdditions()) {
      try {
        sealer.prepare(epoch, check);
        storageFailing = false;
      } catch (IOException e) {
        storageFailing = !(e instanceof InterruptedIOException);
        throw e;
      }
    }
  }

  /** A failure is logged when it first appears, and once more when the delivery has become late. */
  @GuardedBy("this")
  private void noteFailure(StoredEpoch epoch, IOException failure) {
    Tries its = triesOf(epoch);
    Duration longest =
        Comparators.min(
            LONGEST_PAUSE, epoch.terms.parameters().epochs().submitWindow().dividedBy(20));
    its.pause = Comparators.min(longest, Comparators.max(FIRST_PAUSE, its.pause.multipliedBy(2)));
    its.notBefore = System.nanoTime() + its.pause.toNanos();
    String cause = PrivateFiles.describe(failure);
    boolean late = isLate(epoch);
    if (!cause.equals(its.lastFailure) || (late && !its.saidLate)) {
      LOG.log(
          late ? Level.SEVERE : Level.WARNING,
          "the delivery of "
              + epoch.terms
              + (late ? " is late" : " is held up")
              + ", and is tried again until "
              + epoch.terms.windowEnds()
              + ": "
              + cause);
    }
    its.lastFailure = cause;
    its.saidLate = late;
  }

  private void lose(StoredEpoch epoch, String why) throws IOException {
    // A helper that was killed after FinishDelivery cannot know that the call arrived.
    String unless =
        epoch.phase() == Phase.DELIVERING ? " unless the aggregator shows them as complete" : "";
    epoch.end(Phase.LOST);
    deliveries.labelValues(epoch.terms.parameters().id(), "lost").inc();
    LOG.severe(
        "the delivery of "
            + epoch.terms
            + " is LOST, because "
            + why
            + ". Its "
            + epoch.uploads()
            + " uploads are erased, and its results must not be published"
            + unless);
  }

  private boolean isInTime(StoredEpoch epoch) {
    return clock.instant().isBefore(epoch.terms.windowEnds());
  }

  @GuardedBy("this")
  private Tries triesOf(StoredEpoch epoch) {
    return tries.computeIfAbsent(epoch, Tries::new);
  }
}
