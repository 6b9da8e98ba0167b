package nebula.telemetry.internal;

import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.Semaphore;
import java.util.function.BiConsumer;
import nebula.core.internal.failure.ClientFailure;

/**
 * Tells the app's listener of faults. The listener has a thread of its own, so whatever it does or
 * throws, it holds up no write and no upload. Thread-safe.
 */
final class Faults {
  /** Faults are dropped while this many wait for a listener that is stuck. */
  private static final int MAX_WAITING = 1000;

  final Worker worker = new Worker("listener");
  private final Semaphore room = new Semaphore(MAX_WAITING);
  private final BiConsumer<Optional<String>, ClientFailure> listener;

  Faults(BiConsumer<Optional<String>, ClientFailure> listener) {
    this.listener = listener;
  }

  void tell(Metric metric, ClientFailure failure) {
    tell(Optional.of(metric.id()), failure);
  }

  void tell(Optional<String> id, ClientFailure failure) {
    if (room.tryAcquire()) {
      worker.after(
          Duration.ZERO,
          () -> {
            room.release();
            listener.accept(id, failure);
          });
    }
  }
}
