package nebula.telemetry.internal;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.time.Duration;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import nebula.core.internal.transport.TimeLimit;
import org.jspecify.annotations.Nullable;

/** A daemon thread that starts with its first task, and ignores tasks once it is stopped. */
final class Worker {
  private final ScheduledThreadPoolExecutor executor;
  private volatile @Nullable Thread thread;

  Worker(String name) {
    executor =
        new ScheduledThreadPoolExecutor(
            1,
            work -> {
              Thread made = new Thread(work, "nebula-telemetry-" + name);
              made.setDaemon(true);
              thread = made;
              return made;
            });
    executor.setExecuteExistingDelayedTasksAfterShutdownPolicy(false);
  }

  /** Runs a task after a delay, and returns false if the worker has been stopped. */
  @CanIgnoreReturnValue
  boolean after(Duration delay, Runnable task) {
    try {
      var unused = executor.schedule(task, delay.toNanos(), TimeUnit.NANOSECONDS);
      return true;
    } catch (RejectedExecutionException e) {
      return false;
    }
  }

  /** Waits until the tasks that are due have run, or until the limit. */
  void await(TimeLimit limit) throws InterruptedException {
    CountDownLatch done = new CountDownLatch(1);
    if (isAnotherThread() && after(Duration.ZERO, done::countDown)) {
      var unused = done.await(limit.remaining().toNanos(), TimeUnit.NANOSECONDS);
    }
  }

  /** Lets the thread end once it has run the tasks that are due. */
  void stop() {
    executor.shutdown();
  }

  void interrupt() {
    Thread running = thread;
    if (running != null) {
      running.interrupt();
    }
  }

  /** Waits until the stopped thread has ended, or until the limit. */
  void join(TimeLimit limit) throws InterruptedException {
    Thread running = thread;
    if (running != null && isAnotherThread()) {
      TimeUnit.NANOSECONDS.timedJoin(running, limit.remaining().toNanos());
    }
  }

  private boolean isAnotherThread() {
    return thread != null && !Thread.currentThread().equals(thread);
  }
}
