package nebula.aggregator.internal.engine;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import io.grpc.Status;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import nebula.rpc.internal.Refusal;
import nebula.v1.WatchRevealsResponse;
import org.jspecify.annotations.Nullable;

/**
 * One watcher's position in the epochs that it follows. Nothing is queued for it, so a slow watcher
 * holds up no report.
 */
public final class RevealFeed {
  private static final int MAX_CLOSED_UNREAD = 16;

  private final OptionalLong epoch;
  private final Runnable onNews;

  @GuardedBy("this")
  private final Map<Reveals, Integer> positions = new LinkedHashMap<>();

  @GuardedBy("this")
  private boolean followedAny;

  @GuardedBy("this")
  private @Nullable Refusal failure;

  /** Follows one epoch, or all that are open. {@code onNews} must not block. */
  public RevealFeed(OptionalLong epoch, Runnable onNews) {
    this.epoch = epoch;
    this.onNews = onNews;
  }

  public OptionalLong epoch() {
    return epoch;
  }

  /** The next revealed value, if there is one yet. */
  public synchronized Optional<WatchRevealsResponse> poll() {
    if (failure != null) {
      throw failure;
    }
    for (Iterator<Map.Entry<Reveals, Integer>> all = positions.entrySet().iterator();
        all.hasNext(); ) {
      Map.Entry<Reveals, Integer> position = all.next();
      Reveals reveals = position.getKey();
      // The state is read before the bins, so that the bins of a closed epoch are complete.
      Reveals.View view = reveals.view();
      while (position.getValue() < view.size().getAsInt()) {
        Optional<List<String>> values =
            view.revealedAt().apply(position.setValue(position.getValue() + 1));
        if (values.isPresent()) {
          return Optional.of(
              WatchRevealsResponse.newBuilder()
                  .setEpoch(reveals.epoch)
                  .setState(view.state())
                  .addAllValues(values.get())
                  .build());
        }
      }
      if (!view.isOpen()) {
        all.remove();
      }
    }
    return Optional.empty();
  }

  /** Whether the one epoch that was asked for is closed and has been read to its end. */
  public synchronized boolean isFinished() {
    return epoch.isPresent() && followedAny && positions.isEmpty();
  }

  /** The epoch that was asked for, until the feed follows it. */
  synchronized OptionalLong awaited() {
    return followedAny ? OptionalLong.empty() : epoch;
  }

  public synchronized void offer(Reveals reveals) {
    if (failure != null || epoch.orElse(reveals.epoch) != reveals.epoch) {
      return;
    }
    positions.put(reveals, 0);
    followedAny = true;
    positions
        .entrySet()
        .removeIf(
            position ->
                !position.getKey().view().isOpen()
                    && position.getValue() == position.getKey().view().size().getAsInt());
    if (positions.keySet().stream().filter(followed -> !followed.view().isOpen()).count()
        > MAX_CLOSED_UNREAD) {
      fail(new Refusal(Status.Code.RESOURCE_EXHAUSTED, "this watcher is too many epochs behind"));
    }
  }

  synchronized void fail(Refusal refusal) {
    failure = refusal;
    positions.clear();
  }

  void wake() {
    onNews.run();
  }
}
