package nebula.aggregator.internal.engine;

import static java.util.Objects.requireNonNull;

import io.grpc.Status;
import java.io.IOException;
import java.time.Clock;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.OptionalLong;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.ExecutorService;
import java.util.logging.Logger;
import nebula.aggregator.internal.index.BinTree;
import nebula.aggregator.internal.store.CollectionStore;
import nebula.protocol.internal.Parameters;
import nebula.protocol.internal.Reasons;
import nebula.rpc.internal.Refusal;
import nebula.rpc.internal.Threads;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;

/**
 * The epochs of one collection through their lives. It has its own threads, so it stalls no other.
 */
public final class CollectionEngine {
  private static final Logger LOG = Logger.getLogger(CollectionEngine.class.getName());
  private static final int MAX_LISTED_EPOCHS = 10_000;

  final ExecutorService workers;
  final ExecutorService syncer;

  private final Parameters parameters;
  private final CollectionStore store;
  private final Clock clock;
  private final Duration closePatience;

  // Changed only while holding this, which is never held for long.
  private final NavigableMap<Long, OpenEpoch> open = new ConcurrentSkipListMap<>();
  private final NavigableMap<Long, EpochStatus> closed = new ConcurrentSkipListMap<>();
  private final Set<RevealFeed> feeds = ConcurrentHashMap.newKeySet();

  /** Held while epochs are closed, which can take long. Taken before this. */
  private final Object maintenance = new Object();

  CollectionEngine(
      Parameters parameters, CollectionStore store, Clock clock, Duration closePatience)
      throws IOException {
    this.parameters = parameters;
    this.store = store;
    this.clock = clock;
    this.closePatience = closePatience;
    workers = Threads.pool("intake-" + parameters.id(), Runtime.getRuntime().availableProcessors());
    syncer = Threads.pool("sync-" + parameters.id(), 1);
    for (EpochStatus status : store.closedEpochs()) {
      closed.put(status.getEpoch(), status);
    }
    for (long epoch : store.openEpochs()) {
      open.put(epoch, new OpenEpoch(epoch, store.openLog(epoch)));
    }
  }

  public Parameters parameters() {
    return parameters;
  }

  /** The current epoch and those that have reports or were closed by hand, oldest first. */
  public synchronized List<EpochStatus> epochs() {
    SortedMap<Long, EpochStatus> listed = new TreeMap<>();
    long current = parameters.epochs().at(clock.instant());
    if (current >= 0) {
      listed.put(current, emptyStatus(current));
    }
    open.forEach((number, epoch) -> listed.put(number, epoch.status()));
    closed.descendingMap().values().stream()
        .limit(MAX_LISTED_EPOCHS)
        .forEach(status -> listed.put(status.getEpoch(), status));
    return List.copyOf(listed.values());
  }

  /** An epoch as it is now; by default the latest that has reports, or else the current one. */
  public Snapshot snapshot(OptionalLong wanted) throws IOException {
    long number = wanted.orElseGet(this::latestWithReports);
    OpenEpoch epoch;
    EpochStatus status;
    synchronized (this) {
      requireStarted(number);
      epoch = open.get(number);
      status = closed.get(number);
      if (epoch == null && status == null) {
        return new Snapshot(emptyStatus(number), new BinTree(parameters).snapshot());
      }
    }
    return epoch != null
        ? epoch.snapshot()
        : new Snapshot(requireNonNull(status), store.finalBins(number).snapshot());
  }

  /** Follows one epoch, or all that are open now or later. {@code onNews} must not block. */
  public RevealFeed watch(OptionalLong wanted, Runnable onNews) throws IOException {
    RevealFeed feed = new RevealFeed(wanted, onNews);
    EpochStatus status;
    synchronized (this) {
      status = wanted.isPresent() ? closed.get(wanted.getAsLong()) : null;
      if (status == null) {
        open.values().forEach(epoch -> feed.offer(epoch.reveals()));
        feeds.add(feed);
        return feed;
      }
    }
    feed.offer(
        new Reveals(status.getEpoch(), store.finalBins(status.getEpoch()), status.getState()));
    return feed;
  }

  public void unwatch(RevealFeed feed) {
    feeds.remove(feed);
  }

  /** Closes an epoch, ahead of its time if need be. Closing it again changes nothing. */
  public EpochStatus close(long number) throws IOException {
    synchronized (maintenance) {
      OpenEpoch epoch;
      synchronized (this) {
        requireStarted(number);
        if (isClosed(number)) {
          return closed.getOrDefault(number, emptyStatus(number));
        }
        epoch = openEpoch(number);
      }
      EpochState state =
          isOver(number) ? EpochState.EPOCH_STATE_CLOSED : EpochState.EPOCH_STATE_CLOSED_EARLY;
      EpochStatus status = epoch.close(state, closePatience, store);
      synchronized (this) {
        closed.put(number, status);
        open.remove(number);
      }
      wakeWatchers();
      LOG.info(
          "closed epoch "
              + number
              + " of "
              + parameters.id()
              + " with "
              + status.getReports()
              + " reports");
      return status;
    }
  }

  /** Closes the epochs whose time has come, with or without traffic. */
  public void maintain() throws IOException {
    synchronized (maintenance) {
      long firstOpen =
          Math.max(store.closedBefore(), parameters.epochs().firstOpen(clock.instant()));
      if (firstOpen > store.closedBefore()) {
        synchronized (this) {
          store.setClosedBefore(firstOpen);
        }
      }
      for (long number : List.copyOf(open.headMap(firstOpen).keySet())) {
        close(number);
      }
      for (RevealFeed feed : feeds) {
        long awaited = feed.awaited().orElse(firstOpen);
        if (awaited >= 0 && awaited < firstOpen) {
          feed.offer(new Reveals(awaited, new BinTree(parameters), EpochState.EPOCH_STATE_CLOSED));
          feed.wake();
        }
      }
    }
  }

  /** Admits a stream to an epoch. The caller must leave it again. */
  synchronized OpenEpoch enter(long number) throws IOException {
    requireStarted(number);
    if (isOver(number) || isClosed(number)) {
      throw closedRefusal(number, 0);
    }
    OpenEpoch epoch = openEpoch(number);
    if (!epoch.enter()) {
      throw closedRefusal(number, 0);
    }
    return epoch;
  }

  void wakeWatchers() {
    feeds.forEach(RevealFeed::wake);
  }

  Refusal closedRefusal(long number, long acknowledged) {
    return new Refusal(
        Status.Code.FAILED_PRECONDITION,
        "epoch " + number + " of " + parameters.id() + " is closed",
        Reasons.EPOCH_CLOSED,
        Map.of(Reasons.ACKNOWLEDGED, Long.toString(acknowledged)));
  }

  void stop() throws IOException {
    Threads.stop(workers);
    Threads.stop(syncer);
    for (OpenEpoch epoch : open.values()) {
      epoch.release();
    }
  }

  private OpenEpoch openEpoch(long number) throws IOException {
    OpenEpoch epoch = open.get(number);
    if (epoch == null) {
      epoch = new OpenEpoch(number, store.openLog(number));
      open.put(number, epoch);
      for (RevealFeed feed : feeds) {
        feed.offer(epoch.reveals());
      }
    }
    return epoch;
  }

  private boolean isOver(long number) {
    return number < store.closedBefore() || number < parameters.epochs().firstOpen(clock.instant());
  }

  private boolean isClosed(long number) {
    return closed.containsKey(number)
        || (number < store.closedBefore() && !open.containsKey(number));
  }

  private void requireStarted(long number) {
    boolean known = number >= 0 && (open.containsKey(number) || isClosed(number));
    if (!known && !parameters.epochs().hasStarted(number, clock.instant())) {
      throw Refusal.precondition(
          Reasons.EPOCH_NOT_STARTED,
          "epoch " + Long.toUnsignedString(number) + " of " + parameters.id() + " has not started");
    }
  }

  private long latestWithReports() {
    return epochs().stream()
        .filter(status -> status.getReports() > 0)
        .mapToLong(EpochStatus::getEpoch)
        .max()
        .orElse(Math.max(0, parameters.epochs().at(clock.instant())));
  }

  private EpochStatus emptyStatus(long number) {
    EpochState state =
        number < store.closedBefore() ? EpochState.EPOCH_STATE_CLOSED : EpochState.EPOCH_STATE_OPEN;
    return EpochStatus.newBuilder().setEpoch(number).setState(state).build();
  }
}
