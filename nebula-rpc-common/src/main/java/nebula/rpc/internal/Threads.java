package nebula.rpc.internal;

import java.io.IOException;
import java.time.Duration;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicReference;
import java.util.logging.Level;
import java.util.logging.Logger;

/** Makes named daemon threads, for pools of a fixed size and for background jobs. */
public final class Threads {
  private static final Logger LOG = Logger.getLogger(Threads.class.getName());

  /** A background job, which tests call directly. */
  public interface Job {
    void run() throws IOException;
  }

  private Threads() {}

  /**
   * Returns a pool. The pool's queue needs no limit, because each admitted call has at most one
   * task waiting.
   */
  public static ExecutorService pool(String name, int size) {
    ThreadPoolExecutor pool =
        new ThreadPoolExecutor(
            size, size, 1, TimeUnit.MINUTES, new LinkedBlockingQueue<>(), named(name));
    pool.allowCoreThreadTimeOut(true);
    return pool;
  }

  /** Runs a job over and over. A failure is logged when it first appears, and stops nothing. */
  @SuppressWarnings("FutureReturnValueIgnored") // The task handles its own failures.
  public static ExecutorService every(Duration period, String name, Job job) {
    ScheduledExecutorService timer = Executors.newSingleThreadScheduledExecutor(named(name));
    AtomicReference<String> lastFailure = new AtomicReference<>("");
    timer.scheduleWithFixedDelay(
        () -> {
          try {
            job.run();
            lastFailure.set("");
          } catch (IOException | RuntimeException | Error e) {
            // Left to the timer, an OutOfMemoryError would end the job for good and without a word.
            if (!e.toString().equals(lastFailure.getAndSet(e.toString()))) {
              boolean foreseen = e instanceof IOException || e instanceof IllegalArgumentException;
              LOG.log(
                  Level.SEVERE,
                  name
                      + " failed and will be tried again"
                      + (foreseen ? ": " + e.getMessage() : ""),
                  foreseen ? null : e);
            }
          }
        },
        period.toMillis(),
        period.toMillis(),
        TimeUnit.MILLISECONDS);
    return timer;
  }

  /**
   * Stops an executor, and lets its running tasks end. Interrupting them would close the file
   * channels that they share.
   */
  public static void stop(ExecutorService executor) {
    executor.shutdown();
    try {
      executor.awaitTermination(10, TimeUnit.SECONDS);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  public static ThreadFactory named(String name) {
    AtomicInteger count = new AtomicInteger();
    return task -> {
      Thread thread = new Thread(task, "nebula-" + name + "-" + count.incrementAndGet());
      thread.setDaemon(true);
      return thread;
    };
  }
}
