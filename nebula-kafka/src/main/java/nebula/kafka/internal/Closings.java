package nebula.kafka.internal;

import static nebula.kafka.internal.Codec.None.NONE;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import nebula.aggregator.internal.engine.EpochListing;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.EpochState;
import org.apache.kafka.common.TopicPartition;

/**
 * Takes epochs through closing. Every node does this, and each step is harmless when repeated, so
 * there is no leader to lose.
 */
final class Closings {
  private final Parameters parameters;
  private final Brokers brokers;
  private final Ledger ledger;
  private final Duration patience;

  @GuardedBy("this")
  private final Set<Long> sealsSent = new HashSet<>();

  /** {@code patience} is how long running streams get between CLOSING and SEALING. */
  Closings(Parameters parameters, Brokers brokers, Ledger ledger, Duration patience) {
    this.parameters = parameters;
    this.brokers = brokers;
    this.ledger = ledger;
    this.patience = patience;
  }

  /** Starts to close an epoch. With a helper, only a finished delivery ends as CLOSED. */
  void begin(long epoch, Instant now) throws IOException {
    EpochState state =
        !parameters.usesHelper() && epoch < parameters.epochs().firstOpen(now)
            ? EpochState.EPOCH_STATE_CLOSED
            : EpochState.EPOCH_STATE_CLOSED_EARLY;
    brokers.announce(Kind.CLOSING.of(epoch, state));
  }

  /** Makes sure that no node opens an epoch whose time is over by this one's clock. */
  void markPast(Instant now) throws IOException {
    long firstOpen = parameters.epochs().firstOpen(now);
    if (firstOpen > ledger.closedBefore()) {
      brokers.announce(Kind.CLOSED_BEFORE.of(firstOpen, NONE));
      ledger.catchUp();
    }
  }

  /** Takes back what {@link #markPast} did by a clock that was ahead of this one. */
  void reopenComing(Instant now) throws IOException {
    ledger.catchUp();
    if (EpochListing.closedAhead(parameters, ledger.closedBefore(), now) > 0) {
      brokers.announce(Kind.REOPENED.of(parameters.epochs().firstOpen(now), NONE));
      ledger.catchUp();
    }
  }

  /** Takes each epoch's next step, if one is due. */
  synchronized void advance(Instant now) throws IOException {
    markPast(now);

    for (EpochLedger epoch : ledger.epochs()) {
      step(epoch, now);
    }
  }

  /**
   * Removes what final histograms have made needless. This is a separate call, so that its failure
   * holds up no closing.
   */
  synchronized void cleanUp() throws IOException {
    for (EpochLedger epoch : ledger.epochs()) {
      if (epoch.isFinal()) {
        cleanUp(epoch);
      }
    }
  }

  @GuardedBy("this")
  private void step(EpochLedger epoch, Instant now) throws IOException {
    switch (epoch.phase()) {
      case OPEN -> {
        if (epoch.number < parameters.epochs().firstOpen(now)) {
          begin(epoch.number, now);
        }
      }
      case CLOSING -> {
        // A finished delivery has no stream to wait for.
        if (epoch.isDelivered() || epoch.hasBeenClosingFor(patience)) {
          brokers.announce(Kind.SEALING.of(epoch.number, NONE));
        }
      }
      case SEALING -> seal(epoch.number);
      case SETTLED -> storeFinal(epoch);
      case FINAL -> {}
    }
  }

  @GuardedBy("this")
  private void seal(long epoch) throws IOException {
    if (!sealsSent.contains(epoch)) {
      List<CompletableFuture<Void>> sent = new ArrayList<>();
      for (int i = 0; i < brokers.topics.partitions(); i++) {
        sent.add(
            brokers.send(
                new TopicPartition(brokers.topics.entrance(), i), Kind.SEAL.of(epoch, NONE)));
      }
      Brokers.awaitAll(sent);
      sealsSent.add(epoch);
    }
  }

  private void storeFinal(EpochLedger epoch) throws IOException {
    // If this node missed counts that were compacted away, catching up finds the final histogram.
    ledger.catchUp();

    for (Result<?> chunk : epoch.finalChunks()) {
      Brokers.await(brokers.publish(chunk));
    }
    ledger.catchUp();
  }

  @GuardedBy("this")
  private void cleanUp(EpochLedger epoch) throws IOException {
    List<Entry<?, ?>> keys = epoch.needlessKeys();
    if (sealsSent.remove(epoch.number) || !keys.isEmpty()) {
      brokers.purge();
      List<CompletableFuture<Void>> sent = new ArrayList<>();
      for (Entry<?, ?> key : keys) {
        sent.add(brokers.publish(new Result<>(key, null)));
      }
      Brokers.awaitAll(sent);
      ledger.catchUp();
    }
  }
}
