package nebula.telemetry.internal;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.net.URL;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.atomic.AtomicBoolean;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.ClientFailure.Reason;
import nebula.core.internal.store.EntryStore;
import nebula.core.internal.store.FileStore;
import nebula.core.internal.transport.Addresses;
import nebula.core.internal.transport.TimeLimit;

/**
 * Keeps values in memory, and writes them at each tick of a thread that never waits for the
 * network. The ticks come whether or not anything was recorded. Thread-safe.
 */
public final class BackgroundRecorder implements Recorder {
  private static final Duration TICK = Duration.ofSeconds(1);

  /** After this many ticks, another process's choice is read and a failed write is tried again. */
  private static final int TICKS_PER_LOOK = 10;

  private static final int TICKS_OF_FIRST_BACK_OFF = 5;

  /**
   * However short the close timeout is, the last write and the threads' ends each get this long.
   */
  private static final Duration LEAST_PATIENCE = Duration.ofSeconds(2);

  private final Settings settings;
  private final Duration tick;
  private final List<Metric> metrics;
  private final Map<Metric, Unwritten> unwritten = new LinkedHashMap<>();
  private final StateDirectory state;
  private final Faults faults;
  private final Choice choice;
  private final Sender sender;
  private final Worker writer = new Worker("writer");
  private final AtomicBoolean closed = new AtomicBoolean();

  /** Only the writer's thread uses these three fields, so they need no lock. */
  private final Map<Metric, Long> epochs = new HashMap<>();

  private long ticks;
  private boolean failing;

  private BackgroundRecorder(Catalog catalog, Settings settings, EntryStore store, Duration tick) {
    this.settings = settings;
    this.tick = tick;
    metrics = catalog.all();
    for (Metric metric : metrics) {
      unwritten.put(metric, new Unwritten(metric, settings.clock()));
    }
    state = new StateDirectory(settings.directory(), store, settings.enabledByDefault());
    faults = new Faults(settings.listener());
    choice = new Choice(state, this::switched);
    sender =
        new Sender(settings, state, choice, faults, tick.multipliedBy(TICKS_OF_FIRST_BACK_OFF));
  }

  /**
   * Checks the helper's URL, reads the user's choice, and starts on what earlier runs have left.
   */
  public static Recorder start(Catalog catalog, Settings settings) {
    return start(catalog, settings, new FileStore(settings.directory()), TICK);
  }

  static Recorder start(Catalog catalog, Settings settings, EntryStore store, Duration tick) {
    URL url = Addresses.baseUrl(settings.helper());
    Addresses.requireTls(url.toString(), url.getHost(), settings.http().plaintext());
    BackgroundRecorder recorder = new BackgroundRecorder(catalog, settings, store, tick);
    recorder.choice.start(settings.enabledByDefault());
    recorder.writer.after(Duration.ZERO, recorder::tick);
    return recorder;
  }

  @Override
  public void record(Metric metric, Value value) {
    if (!closed.get() && Objects.requireNonNull(unwritten.get(metric)).add(value)) {
      writer.after(Duration.ZERO, () -> write(metric));
    }
  }

  @Override
  public void setEnabled(boolean on) {
    choice.set(on);
    // An interrupted thread cannot use files, and an opt-out must be stored all the same.
    boolean interrupted = Thread.interrupted();
    settle();
    if (interrupted) {
      Thread.currentThread().interrupt();
    }
  }

  @Override
  public boolean isEnabled() {
    if (!choice.isUnsettled()) {
      settle();
    }
    return choice.isEnabled();
  }

  @Override
  public void flush() {
    if (!closed.get()) {
      writeAndSend();
    }
  }

  @Override
  public void close() {
    if (closed.getAndSet(true)) {
      return;
    }
    writeAndSend();
    writer.stop();
    sender.close();
    TimeLimit limit = TimeLimit.after(LEAST_PATIENCE);
    try {
      writer.join(limit);
      sender.worker.join(limit);
      faults.worker.stop();
      faults.worker.join(limit);
    } catch (InterruptedException e) {
      faults.worker.stop();
      Thread.currentThread().interrupt();
    }
  }

  private void writeAndSend() {
    TimeLimit limit = TimeLimit.after(settings.closeTimeout());
    writer.after(
        Duration.ZERO,
        () -> {
          writeAll(true);
          sender.wake(metrics);
        });
    try {
      writer.await(
          settings.closeTimeout().compareTo(LEAST_PATIENCE) < 0
              ? TimeLimit.after(LEAST_PATIENCE)
              : limit);
      sender.worker.await(limit);
      faults.worker.await(limit);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  private void switched(boolean on) {
    for (Unwritten each : unwritten.values()) {
      each.setEnabled(on);
    }
    if (!on) {
      sender.abandon();
    }
  }

  private void tick() {
    try {
      boolean look = ticks++ % TICKS_PER_LOOK == 0;
      if (look || !failing) {
        writeAll(look || sender.isBusy());
      }
      List<Metric> atStart = new ArrayList<>();
      for (Unwritten each : unwritten.values()) {
        long epoch = each.currentEpoch();
        Long before = epochs.put(each.metric, epoch);
        if (before == null) {
          atStart.add(each.metric);
        } else if (before != epoch) {
          writer.after(pauseInNewEpoch(each.metric), () -> sender.wake(List.of(each.metric)));
        }
      }
      sender.wake(atStart);
    } finally {
      writer.after(tick, this::tick);
    }
  }

  /**
   * Returns how long a running app waits with the upload of a new epoch. Other processes write the
   * last of the old epoch meanwhile, and devices do not all call in the same second.
   */
  private Duration pauseInNewEpoch(Metric metric) {
    long pause = ThreadLocalRandom.current().nextLong(2 * tick.toNanos(), 10 * tick.toNanos());
    Duration most = metric.parameters().epochs().length().dividedBy(4);
    return most.compareTo(Duration.ofNanos(pause)) < 0 ? most : Duration.ofNanos(pause);
  }

  private void writeAll(boolean look) {
    failing = false;
    if (look && settle()) {
      try {
        StoredValues.dropExpired(state, settings.clock().instant(), false);
      } catch (ClientFailure e) {
        faults.tell(Optional.empty(), e);
      }
    }
    for (Metric metric : metrics) {
      write(metric);
    }
  }

  private void write(Metric metric) {
    Unwritten source = Objects.requireNonNull(unwritten.get(metric));
    for (Unwritten.Change change : source.drain()) {
      if (change.epoch() < 0) {
        if (change.creates()) {
          String why = "the collection starts at " + metric.parameters().epochs().start();
          faults.tell(metric, new ClientFailure(Reason.WRONG_EPOCH, why, null));
        }
        continue;
      }
      try {
        if (choice.settle()) {
          new StoredValues(metric, state, faults).write(change, () -> source.isWanted(change));
          if (!metric.gathers()) {
            sender.wake(List.of(metric));
          }
        }
      } catch (ClientFailure e) {
        source.restore(change);
        failing = true;
        faults.tell(metric, e);
      }
    }
  }

  /** Brings the choice and the disk into step, and returns whether that worked. */
  @CanIgnoreReturnValue
  private boolean settle() {
    try {
      choice.settle();
      return true;
    } catch (ClientFailure e) {
      // A read that fails is told by the write or upload that it holds up, with that one's id.
      if (choice.isUnsettled()) {
        faults.tell(Optional.empty(), e);
      }
      return false;
    }
  }
}
