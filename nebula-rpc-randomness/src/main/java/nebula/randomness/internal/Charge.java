package nebula.randomness.internal;

import java.util.concurrent.CompletableFuture;

/** What one request took from a quota. The request is answered only once that is on disk. */
public final class Charge {
  /** The charge of a caller that has no limit. */
  public static final Charge NONE = new Charge(CompletableFuture.completedFuture(null), () -> {});

  private final CompletableFuture<Void> durable;
  private final Runnable refund;

  Charge(CompletableFuture<Void> durable, Runnable refund) {
    this.durable = durable;
    this.refund = refund;
  }

  /**
   * Returns the result of the work, once both it and the charge are done. Work that fails is given
   * back to the quota. So is a result that is withheld because the charge was not stored.
   */
  public <T> CompletableFuture<T> settle(CompletableFuture<T> work) {
    return work.thenCombine(durable, (result, stored) -> result)
        .whenComplete(
            (result, failure) -> {
              if (failure != null) {
                refund.run();
              }
            });
  }
}
