package nebula.telemetry.internal;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ThreadLocalRandom;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.ClientFailure.Reason;
import nebula.core.internal.reporting.Uploader;
import nebula.core.internal.store.OptOut;
import nebula.core.internal.store.Period;
import nebula.core.internal.transport.HelperConnection;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.report.PaddedRecord;
import org.jspecify.annotations.Nullable;

/**
 * Seals the values that are due and sends the uploads, on a thread of its own. A metric is looked
 * at when it is woken, or when its back-off ends. Recording for a gathered metric wakes nothing, so
 * it cannot move the moment of an upload. Thread-safe.
 */
final class Sender {
  /** The back-off doubles up to this many times its first length. */
  private static final int MAX_DOUBLINGS = 8;

  final Worker worker = new Worker("sender");
  private final Settings settings;
  private final StateDirectory state;
  private final Choice choice;
  private final Faults faults;
  private final Duration firstBackOff;

  @GuardedBy("this")
  private final Set<Metric> woken = new LinkedHashSet<>();

  /** The connection since the last opt-out. One that was abandoned never makes a call again. */
  @GuardedBy("this")
  private @Nullable Session session;

  @GuardedBy("this")
  private boolean closed;

  /** An interrupt would fail the writes between a draw and its stored upload, so it must wait. */
  @GuardedBy("this")
  private boolean drawing;

  private volatile boolean busy;

  /** Only the sender's thread uses these three fields, so they need no lock. */
  private final Map<Metric, Integer> failures = new HashMap<>();

  private final Set<Metric> backingOff = new HashSet<>();
  private @Nullable Primitives primitives;

  private record Session(HelperConnection helper, Map<Metric, Uploader> uploaders) {}

  Sender(
      Settings settings,
      StateDirectory state,
      Choice choice,
      Faults faults,
      Duration firstBackOff) {
    this.settings = settings;
    this.state = state;
    this.choice = choice;
    this.faults = faults;
    this.firstBackOff = firstBackOff;
  }

  synchronized void wake(List<Metric> metrics) {
    if (woken.addAll(metrics)) {
      worker.after(Duration.ZERO, this::round);
    }
  }

  boolean isBusy() {
    return busy;
  }

  /** Ends the call that is under way, and forgets uploads that only the memory holds. */
  synchronized void abandon() {
    if (session != null) {
      session.helper().close();
      session = null;
    }
  }

  /** Ends the call that is under way, and lets the thread end. What is stored stays stored. */
  synchronized void close() {
    closed = true;
    worker.stop();
    if (session != null) {
      session.helper().close();
    }
    if (!drawing) {
      worker.interrupt();
    }
  }

  private void round() {
    List<Metric> metrics;
    synchronized (this) {
      metrics = new ArrayList<>(woken);
      woken.clear();
    }
    busy = true;
    try {
      // Listed values need no network to be sealed, so a slow helper must not hold that up.
      metrics.removeIf(metric -> metric.parameters().isListed() && !attempt(metric, false));
      for (Metric metric : metrics) {
        if (attempt(metric, true)) {
          failures.remove(metric);
        }
      }
    } finally {
      busy = false;
    }
  }

  /** Does a metric's work, and returns true unless it has to be tried again. */
  private boolean attempt(Metric metric, boolean send) {
    Session current = openSession();
    if (current == null) {
      return true;
    }
    try {
      try {
        if (work(metric, current, send)) {
          return true;
        }
      } finally {
        if (wasAbandoned(current)) {
          // The opt-out may have looked before this thread stored an upload.
          OptOut.dropQueued(state.store, metric.id()::equals);
        }
      }
    } catch (ClientFailure e) {
      if (!wasAbandoned(current)) {
        faults.tell(metric, isClosed() ? cutShort(e) : e);
      }
    } catch (RuntimeException e) {
      // A platform may throw these, as Android does for an app that may not use the network.
      faults.tell(
          metric, new ClientFailure(Reason.UNAVAILABLE, "the upload failed unexpectedly", e));
    }
    backOff(metric);
    return false;
  }

  private boolean work(Metric metric, Session current, boolean send) throws ClientFailure {
    Epochs epochs = metric.parameters().epochs();
    Period now = Period.of(epochs, epochs.at(settings.clock().instant()));
    if (!choice.settle()) {
      return true;
    }
    StoredValues values = new StoredValues(metric, state, faults);
    Uploader uploader = uploader(metric, current);
    boolean done;
    try {
      Optional<Period> due = values.due(now);
      // An open value's Evaluate asks the helper about the epoch anyway.
      if (due.isPresent() && metric.parameters().isListed() && values.hasLeapt(now)) {
        if (!send) {
          return true;
        }
        uploader.requireBegun(now);
      }
      done =
          due.isEmpty()
              || seal(metric, values, due.get(), now, uploader)
              || values.due(now).isEmpty();
    } catch (ClientFailure e) {
      // An earlier epoch's upload should not miss its grace because this epoch's value has failed.
      if (e.reason() != Reason.UNAVAILABLE && e.reason() != Reason.INTERRUPTED && choice.settle()) {
        uploader.flush();
      }
      throw e;
    }
    // Another process may have opted out meanwhile.
    if (send && choice.settle() && uploader.sendStored().sent() > 0) {
      values.tidyUntil(now.start());
      StoredValues.dropExpired(state, now.start(), true);
    }
    return done;
  }

  /** Returns whether a period's value has left the disk, into an upload or as unusable. */
  private boolean seal(
      Metric metric, StoredValues values, Period period, Period now, Uploader uploader)
      throws ClientFailure {
    List<String> record = metric.recordOf(values.read(period));
    Uploader.Gate gate =
        new Uploader.Gate() {
          @Override
          public boolean admits(Period upload) throws ClientFailure {
            return (!metric.gathers() || !upload.start().isBefore(period.end()))
                && values.has(period);
          }

          @Override
          public boolean commit() throws ClientFailure {
            return setDrawing(true) && values.take(period);
          }
        };
    try {
      boolean gone =
          record.isEmpty() || uploader.seal(new PaddedRecord(metric.parameters(), record), gate);
      if (gone) {
        values.eraseThrough(period, now);
      }
      return gone;
    } finally {
      setDrawing(false);
    }
  }

  private void backOff(Metric metric) {
    if (backingOff.add(metric)) {
      int doublings = Math.min(failures.merge(metric, 1, Integer::sum) - 1, MAX_DOUBLINGS);
      long most = firstBackOff.toNanos() << doublings;
      worker.after(
          Duration.ofNanos(ThreadLocalRandom.current().nextLong(most / 2, most)),
          () -> {
            backingOff.remove(metric);
            wake(List.of(metric));
          });
    }
  }

  private Uploader uploader(Metric metric, Session current) {
    return current
        .uploaders()
        .computeIfAbsent(
            metric,
            unused ->
                new Uploader(
                    metric.parameters(),
                    this::primitives,
                    current.helper(),
                    state.store,
                    settings.clock()));
  }

  private Primitives primitives() {
    if (primitives == null) {
      primitives = Primitives.standard();
    }
    return primitives;
  }

  private synchronized @Nullable Session openSession() {
    if (closed) {
      return null;
    }
    if (session == null) {
      session =
          new Session(new HelperConnection(settings.helper(), settings.http()), new HashMap<>());
    }
    return session;
  }

  private synchronized boolean wasAbandoned(Session used) {
    return session == null || !session.helper().equals(used.helper());
  }

  private synchronized boolean isClosed() {
    return closed;
  }

  /** Returns whether the sender is still open. */
  @CanIgnoreReturnValue
  private synchronized boolean setDrawing(boolean now) {
    drawing = now;
    return !closed;
  }

  private static ClientFailure cutShort(ClientFailure cause) {
    return new ClientFailure(
        Reason.UNAVAILABLE,
        "the upload was not done by the close timeout, and waits for the next start",
        cause);
  }
}
