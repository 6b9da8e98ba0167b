package nebula.randomness.internal;

import com.google.common.base.Ticker;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import io.grpc.Status;
import java.util.HashMap;
import java.util.Map;
import java.util.OptionalLong;
import nebula.crypto.internal.Voprf;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.wire.Reasons;
import nebula.rpc.internal.Caller;
import nebula.rpc.internal.RateLimit;
import nebula.rpc.internal.Refusal;
import org.jspecify.annotations.Nullable;

/**
 * Limits how many elements each caller may have evaluated. One element tests one guess at a hidden
 * value, so these quotas are what bounds guessing. This class is thread-safe.
 */
public final class Quotas {
  private final Settings settings;
  private final RateLimit rate;

  @GuardedBy("this")
  private final Map<String, Ledger> ledgers = new HashMap<>();

  /**
   * The limits for each caller. A limit of zero means no limit.
   *
   * @param elements the quota for each collection and epoch, or empty for {@link #DEFAULT_RECORDS}
   *     records' worth
   * @param perSecond elements a second, over all collections
   * @param callers how many callers are tracked per collection and epoch
   */
  public record Settings(OptionalLong elements, long perSecond, int callers) {
    public static final int DEFAULT_RECORDS = 16;
    public static final Settings NONE = new Settings(OptionalLong.of(0), 0, 1);
    private static final int DEFAULT_RATE = 2000;

    /** Fills in the limits that are null. By default only callers with credentials are limited. */
    public static Settings withDefaults(
        boolean credentials, @Nullable Long elements, @Nullable Long perSecond, int callers) {
      OptionalLong usual = credentials ? OptionalLong.empty() : OptionalLong.of(0);
      return new Settings(
          elements != null ? OptionalLong.of(elements) : usual,
          perSecond != null ? perSecond : credentials ? DEFAULT_RATE : 0,
          callers);
    }
  }

  private record Ledger(long epoch, Map<Long, Long> spent) {}

  public Quotas(Settings settings, Ticker ticker) {
    this.settings = settings;
    rate =
        new RateLimit(
            settings.perSecond(), Math.max(settings.perSecond(), Voprf.MAX_BATCH), ticker);
  }

  /** Charges for a request in the current epoch, or refuses it and charges nothing. */
  synchronized void charge(Caller caller, Parameters parameters, long epoch, int elements) {
    long quota =
        caller
            .quota()
            .orElse(
                settings
                    .elements()
                    .orElse((long) Settings.DEFAULT_RECORDS * parameters.layout().layers()));
    Map<Long, Long> spent =
        ledgers
            .merge(
                parameters.id(),
                new Ledger(epoch, new HashMap<>()),
                (old, fresh) -> epoch > old.epoch() ? fresh : old)
            .spent();
    if (quota > 0 && spent.getOrDefault(caller.id(), 0L) + elements > quota) {
      throw new Refusal(
          Status.Code.RESOURCE_EXHAUSTED,
          "this caller's quota of " + quota + " elements for the epoch is spent",
          Reasons.QUOTA_SPENT,
          Map.of());
    }
    // Forgetting a caller would renew its quota, so a full ledger refuses new ones instead.
    if (quota > 0 && spent.size() >= settings.callers() && !spent.containsKey(caller.id())) {
      throw new Refusal(
          Status.Code.RESOURCE_EXHAUSTED, "the server has its limit of callers for the epoch");
    }
    if (!rate.tryTake(caller, elements)) {
      throw new Refusal(
          Status.Code.RESOURCE_EXHAUSTED,
          "this caller is over its rate of "
              + settings.perSecond()
              + " elements a second; try again");
    }
    if (quota > 0) {
      spent.merge(caller.id(), (long) elements, Long::sum);
    }
  }
}
