package nebula.client.internal.delivery;

import com.google.common.collect.Comparators;
import java.time.Clock;
import java.time.Duration;
import java.util.concurrent.Executor;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import nebula.client.internal.transport.Daemons;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.reporting.Reporter;
import org.jspecify.annotations.Nullable;

/** A client's one thread: it runs asynchronous calls, and flushes when reports are due. */
public final class BackgroundThread implements Executor, AutoCloseable {
  /** The thread flushes at least this often, since a device may sleep or its clock jump. */
  private static final Duration LONGEST_NAP = Duration.ofMinutes(1);

  private final Reporter participant;
  private final Clock clock;
  private final boolean flushes;
  private final ScheduledThreadPoolExecutor thread =
      new ScheduledThreadPoolExecutor(1, Daemons.named("client"));

  /** Only the client's thread uses this field, so it needs no lock. */
  private @Nullable Future<?> nap;

  public BackgroundThread(Reporter participant, Clock clock, boolean flushes) {
    this.participant = participant;
    this.clock = clock;
    this.flushes = flushes;
    thread.setExecuteExistingDelayedTasksAfterShutdownPolicy(false);
    thread.setRemoveOnCancelPolicy(true);
  }

  @Override
  public void execute(Runnable call) {
    thread.execute(call);
  }

  /** Tells the thread that the queue may have changed. */
  public void wake() {
    if (flushes && !isClosed()) {
      thread.execute(this::flush);
    }
  }

  public boolean isClosed() {
    return thread.isShutdown();
  }

  @Override
  public void close() {
    thread.shutdown();
  }

  private void flush() {
    Duration pause = LONGEST_NAP;
    try {
      pause =
          participant
              .flush()
              .map(next -> Comparators.min(LONGEST_NAP, Duration.between(clock.instant(), next)))
              .orElse(LONGEST_NAP);
    } catch (ClientFailure e) {
      // The store or the helper failed. The app's next call will throw the same, if it lasts.
    } finally {
      if (nap != null) {
        nap.cancel(false);
      }
      nap =
          isClosed()
              ? null
              : thread.schedule(this::flush, pause.toMillis() + 1, TimeUnit.MILLISECONDS);
    }
  }
}
