package nebula.rpc.internal;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.time.Duration;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Times a gRPC caller that has answers to take. After one stall its call is ended. The status waits
 * behind those answers, so after a second stall the stream is reset, which frees them.
 */
final class ReaderWatch {
  private final ScheduledExecutorService timer;
  private final Duration stall;
  private final Runnable endCall;
  private final Runnable resetStream;

  @GuardedBy("this")
  private @Nullable Future<?> pending;

  /** Once this is set, the reader's progress changes nothing. */
  @GuardedBy("this")
  private boolean settled;

  ReaderWatch(
      ScheduledExecutorService timer, Duration stall, Runnable endCall, Runnable resetStream) {
    this.timer = timer;
    this.stall = stall;
    this.endCall = endCall;
    this.resetStream = resetStream;
  }

  /** Starts the time anew if answers are waiting for the reader, and otherwise stops it. */
  synchronized void restart(boolean answersWait) {
    if (!settled) {
      schedule(answersWait ? this::stalled : null);
    }
  }

  /** Says that the stream has ended, so that nothing waits any more. */
  synchronized void stop() {
    settled = true;
    schedule(null);
  }

  private void stalled() {
    synchronized (this) {
      if (settled) {
        return;
      }
      settled = true;
      schedule(resetStream);
    }
    endCall.run();
  }

  @GuardedBy("this")
  private void schedule(@Nullable Runnable next) {
    if (pending != null) {
      pending.cancel(false);
    }
    pending = next == null ? null : timer.schedule(next, stall.toMillis(), TimeUnit.MILLISECONDS);
  }
}
