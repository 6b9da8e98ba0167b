package nebula.aggregator.internal.engine;

import com.google.protobuf.ByteString;
import java.io.Closeable;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.OptionalInt;
import java.util.OptionalLong;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.ReportBatch;
import nebula.results.internal.BinFilter;
import nebula.results.internal.EpochBins;
import nebula.v1.EpochStatus;

/** One collection as the services see it, on one machine or on a cluster. */
public interface CollectionEngine extends Closeable {
  /** Starts serving a collection. */
  interface Factory {
    /** The {@code keys} open what a helper delivers. */
    CollectionEngine open(Parameters parameters, CollectionMemory memory, SealingKeys keys)
        throws IOException;
  }

  /** One stream's way into an epoch. Its calls come one at a time, and {@link #leave} last. */
  interface Intake {
    /**
     * Returns how many reports were new. A closed epoch takes none, and returns nothing. If it
     * throws, some of the reports may be stored and counted, and are duplicates when sent again.
     */
    OptionalInt add(ReportBatch reports) throws IOException;

    /** Completes once all that was added is durable and sure to be counted. */
    CompletableFuture<Void> commit();

    /** Gives the position in the stream of the next batch's first report, for {@link #lateFrom}. */
    default void nextBatchStartsAt(long position) {}

    /**
     * Once {@link #commit} has completed, returns the position of the first batch that was taken
     * and then missed the closing, if one did. All before it counts, and nothing from there on.
     */
    default OptionalLong lateFrom() {
      return OptionalLong.empty();
    }

    void leave();
  }

  Parameters parameters();

  /**
   * Where {@link #enter} and {@link Intake#add} are run, so that they stall no other collection.
   */
  Executor workers();

  /** Admits a stream to an epoch, or throws the Refusal. */
  Intake enter(long epoch) throws IOException;

  /**
   * Admits a helper's stream to an epoch, or throws the Refusal. The intake's batches hold sealed
   * reports, and it stores them unopened. Nothing that it does may depend on what they hold, or
   * wait for their opening. An epoch whose delivery is finished admits every stream and stores
   * nothing more, whether it has closed yet or not.
   */
  Intake enterDelivery(long epoch, ByteString sealingKey) throws IOException;

  /**
   * Completes once it is durable that an epoch's delivery is finished, with this many distinct
   * sealed reports. It is called on the {@link #workers}. The epoch closes in a later {@link
   * #maintain}.
   */
  CompletableFuture<Void> finishDelivery(long epoch, long sealedReports) throws IOException;

  /** The current epoch and those that have reports or were closed by hand, oldest first. */
  List<EpochStatus> epochs() throws IOException;

  /** An epoch as it is now. */
  Snapshot snapshot(long epoch) throws IOException;

  /** Returns the bins of an epoch that pass a filter. A depth of zero means all attributes. */
  EpochBins read(long epoch, int depth, BinFilter filter) throws IOException;

  /**
   * Deletes the final histograms of the epochs before this one whose time is over. Such an epoch
   * stays closed and listed, and a request for its histogram is refused.
   */
  void expireBefore(long epoch) throws IOException;

  /** Starts a feed that follows its epoch, or all that are open now or later. */
  void watch(RevealFeed feed) throws IOException;

  Watchers watchers();

  /** Closes an epoch, ahead of its time if need be. Closing it again changes nothing. */
  EpochStatus closeEpoch(long epoch) throws IOException;

  /** Does what is due by the clock, with or without traffic. It is called about twice a second. */
  void maintain() throws IOException;

  /**
   * Lets the epochs take reports again that a wrong clock closed without any, and whose time is not
   * over. An epoch with a final histogram stays closed.
   */
  void reopenComingEpochs() throws IOException;

  /** Cuts short long upkeep that can be resumed at the next start. {@link #close} follows. */
  default void stopUpkeep() {}

  /** Figures for metrics. An engine leaves out those that mean nothing to it. */
  Map<Gauge, Long> gauges();

  /** The latest epoch that has reports and has not expired, or else the current one. */
  default long latestEpoch() throws IOException {
    List<EpochStatus> epochs = epochs();
    return epochs.stream()
        .filter(status -> status.getReports() > 0 && !status.getExpired())
        .mapToLong(EpochStatus::getEpoch)
        .max()
        .orElse(epochs.isEmpty() ? 0 : epochs.get(epochs.size() - 1).getEpoch());
  }
}
