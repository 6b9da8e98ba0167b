package nebula.aggregator.internal.engine;

import io.grpc.Status;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import nebula.aggregator.internal.index.BinTree;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Refusal;

/** The feeds that follow one collection. It is thread-safe. */
public final class Watchers {
  private final Set<RevealFeed> feeds = ConcurrentHashMap.newKeySet();

  public void add(RevealFeed feed) {
    feeds.add(feed);
  }

  public void remove(RevealFeed feed) {
    feeds.remove(feed);
  }

  /** Offers an epoch that has just opened to every feed. */
  public void offer(Reveals reveals) {
    feeds.forEach(feed -> feed.offer(reveals));
  }

  public void wake() {
    feeds.forEach(RevealFeed::wake);
  }

  /** Ends the feeds that wait for an epoch which has closed without a report. */
  public void passEmptyEpochs(Parameters parameters, long firstOpen) {
    for (RevealFeed feed : feeds) {
      long awaited = feed.awaited().orElse(firstOpen);
      if (awaited >= 0 && awaited < firstOpen) {
        feed.offer(
            new Reveals(
                awaited,
                new BinTree(parameters),
                EpochListing.empty(parameters, awaited, firstOpen).getState()));
        feed.wake();
      }
    }
  }

  /** Ends every feed with UNAVAILABLE. */
  public void dismiss(String why) {
    feeds.forEach(feed -> feed.fail(new Refusal(Status.Code.UNAVAILABLE, why + "; watch again")));
    wake();
  }
}
