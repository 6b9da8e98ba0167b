package nebula.kafka.internal;

import com.google.common.primitives.Ints;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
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
  private final Set<Long> sealsSent = new HashSet<>();

  /** {@code patience} is how long running streams get between CLOSING and SEALING. */
  Closings(Parameters parameters, Brokers brokers, Ledger ledger, Duration patience) {
    this.parameters = parameters;
    this.brokers = brokers;
    this.ledger = ledger;
    this.patience = patience;
  }

  void begin(long epoch, Instant now) throws IOException {
    EpochState state =
        epoch < parameters.epochs().firstOpen(now)
            ? EpochState.EPOCH_STATE_CLOSED
            : EpochState.EPOCH_STATE_CLOSED_EARLY;
    brokers.announce(Entry.Kind.CLOSING.of(epoch, Ints.toByteArray(state.getNumber())));
  }

  /** Makes sure that no node opens an epoch whose time is over by this one's clock. */
  void markPast(Instant now) throws IOException {
    long firstOpen = parameters.epochs().firstOpen(now);
    if (firstOpen > ledger.closedBefore()) {
      brokers.announce(Entry.Kind.CLOSED_BEFORE.of(firstOpen));
      ledger.catchUp();
    }
  }

  /** Takes each epoch's next step, if one is due. */
  synchronized void advance(Instant now) throws IOException {
    markPast(now);

    for (EpochLedger epoch : ledger.epochs()) {
      if (!epoch.isFinal()) {
        step(epoch, now);
      }
    }
  }

  /**
   * Removes what final histograms have made needless. It is apart, so that its failure holds up no
   * closing.
   */
  synchronized void cleanUp() throws IOException {
    for (EpochLedger epoch : ledger.epochs()) {
      if (epoch.isFinal()) {
        cleanUp(epoch);
      }
    }
  }

  private void step(EpochLedger epoch, Instant now) throws IOException {
    if (epoch.isSettled()) {
      storeFinal(epoch);
    } else if (epoch.isSealing()) {
      seal(epoch.number);
    } else if (epoch.hasBeenClosingFor(patience)) {
      brokers.announce(Entry.Kind.SEALING.of(epoch.number));
    } else if (!epoch.isClosing() && epoch.number < parameters.epochs().firstOpen(now)) {
      begin(epoch.number, now);
    }
  }

  private void seal(long epoch) throws IOException {
    if (!sealsSent.contains(epoch)) {
      List<CompletableFuture<Void>> sent = new ArrayList<>();
      for (int i = 0; i < brokers.topics.partitions(); i++) {
        sent.add(
            brokers.send(
                new TopicPartition(brokers.topics.reports(), i), null, Entry.Kind.SEAL.of(epoch)));
      }
      awaitAll(sent);
      sealsSent.add(epoch);
    }
  }

  private void storeFinal(EpochLedger epoch) throws IOException {
    // A node that is behind may have missed counts that were compacted. Then a final lies ahead.
    ledger.catchUp();
    List<byte[]> chunks = epoch.finalChunks();
    for (int i = 0; i < chunks.size(); i++) {
      Brokers.await(
          brokers.send(
              brokers.topics.results(),
              Entry.Kind.FINAL.of(epoch.number, Ints.toByteArray(i)),
              chunks.get(i)));
    }
    ledger.catchUp();
  }

  private void cleanUp(EpochLedger epoch) throws IOException {
    List<ByteString> keys = epoch.needlessKeys();
    if (sealsSent.remove(epoch.number) || !keys.isEmpty()) {
      brokers.purge();
      List<CompletableFuture<Void>> sent = new ArrayList<>();
      for (ByteString key : keys) {
        sent.add(brokers.send(brokers.topics.results(), key.toByteArray(), null));
      }
      awaitAll(sent);
      ledger.catchUp();
    }
  }

  private static void awaitAll(List<CompletableFuture<Void>> sent) throws IOException {
    for (CompletableFuture<Void> one : sent) {
      Brokers.await(one);
    }
  }
}
