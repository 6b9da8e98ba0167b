package nebula.kafka.internal;

import static java.util.Objects.requireNonNull;

import io.grpc.Status;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.HashMap;
import java.util.Map;
import java.util.OptionalInt;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.crypto.internal.Span;
import nebula.kafka.internal.EpochLedger.Phase;
import nebula.protocol.internal.report.ReportBatch;
import nebula.rpc.internal.Refusal;
import org.apache.kafka.common.TopicPartition;

/** Sends one stream's reports to the partitions of their x. The stream makes one call at a time. */
final class KafkaIntake implements CollectionEngine.Intake {
  /** A record of this size and one more report is well under a broker's default limit. */
  private static final int RECORD_BYTES = 512 << 10;

  private final Brokers brokers;
  private final Ledger ledger;
  private final EpochLedger epoch;
  private final Executor workers;
  private final Runnable requireRoom;
  private CompletableFuture<Void> stored = CompletableFuture.completedFuture(null);
  private boolean sentAny;

  KafkaIntake(
      Brokers brokers, Ledger ledger, EpochLedger epoch, Executor workers, Runnable requireRoom) {
    this.requireRoom = requireRoom;
    this.brokers = brokers;
    this.ledger = ledger;
    this.epoch = epoch;
    this.workers = workers;
  }

  /** Every report counts as new here, since the intake stage drops duplicates later. */
  @Override
  public OptionalInt add(ReportBatch reports) throws IOException {
    if (epoch.hasReached(Phase.CLOSING)) {
      return OptionalInt.empty();
    }
    requireRoom.run();
    if (stored.isCompletedExceptionally()) {
      Brokers.await(stored);
    }
    Map<Integer, ByteArrayOutputStream> parts = new HashMap<>();
    for (int i = 0; i < reports.size(); i++) {
      Span report = reports.get(i);
      int partition = Math.floorMod(report.word(0) ^ report.word(8), brokers.topics.partitions());
      ByteArrayOutputStream part =
          parts.computeIfAbsent(partition, unused -> new ByteArrayOutputStream());
      part.write(report.array, report.offset, report.length);
      if (part.size() >= RECORD_BYTES) {
        send(partition, requireNonNull(parts.remove(partition)));
      }
    }
    for (Map.Entry<Integer, ByteArrayOutputStream> part : parts.entrySet()) {
      send(part.getKey(), part.getValue());
    }
    return OptionalInt.of(reports.size());
  }

  /**
   * SEALING is written before any seal. So if it is absent once the brokers have the reports, the
   * reports precede the seals.
   */
  @Override
  public CompletableFuture<Void> commit() {
    return !sentAny
        ? stored
        : stored.thenRunAsync(
            () -> {
              try {
                ledger.catchUp(Set.of(brokers.topics.control()));
              } catch (IOException e) {
                throw new UncheckedIOException(e);
              }
              if (epoch.hasReached(Phase.SEALING)) {
                throw new Refusal(
                    Status.Code.UNAVAILABLE,
                    "the epoch closed while these reports were on their way, so some may not"
                        + " count");
              }
            },
            workers);
  }

  @Override
  public void leave() {}

  private void send(int partition, ByteArrayOutputStream reports) throws IOException {
    sentAny = true;
    stored =
        CompletableFuture.allOf(
            stored,
            brokers.send(
                new TopicPartition(brokers.topics.reports(), partition),
                Kind.REPORTS.of(epoch.number, Span.of(reports.toByteArray()))));
  }
}
