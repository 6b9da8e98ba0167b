package nebula.kafka.internal;

import static java.util.Objects.requireNonNull;

import io.grpc.Status;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.HashMap;
import java.util.Map;
import java.util.OptionalInt;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.crypto.internal.Span;
import nebula.kafka.internal.EpochLedger.Phase;
import nebula.kafka.internal.Payloads.SealedBatch;
import nebula.protocol.internal.report.ReportBatch;
import nebula.rpc.internal.Refusal;
import org.apache.kafka.common.TopicPartition;

/**
 * Sends one stream's reports, or its sealed reports, to their partitions. The stream makes one call
 * at a time.
 */
final class KafkaIntake implements CollectionEngine.Intake {
  /** A record of this size and one more report is well under a broker's default limit. */
  private static final int RECORD_BYTES = 512 << 10;

  /** A task opens a record in one go, so a record has few enough to take a fraction of a second. */
  private static final int SEALED_PER_RECORD = 256;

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
      // After a finished delivery, all that the helper sends is a repeat.
      return epoch.isDelivered() ? OptionalInt.of(reports.size()) : OptionalInt.empty();
    }
    requireRoom.run();
    if (stored.isCompletedExceptionally()) {
      Brokers.await(stored);
    }
    int recordBytes =
        brokers.topics.hasSealed()
            ? Math.min(RECORD_BYTES, SEALED_PER_RECORD * reports.reportBytes())
            : RECORD_BYTES;
    Map<Integer, ByteArrayOutputStream> parts = new HashMap<>();
    for (int i = 0; i < reports.size(); i++) {
      Span report = reports.get(i);
      int partition = IntakeStage.partitionOf(report, brokers.topics.partitions());
      ByteArrayOutputStream part =
          parts.computeIfAbsent(partition, unused -> new ByteArrayOutputStream());
      part.write(report.array, report.offset, report.length);
      if (part.size() >= recordBytes) {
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
                ledger.catchUpOnControl();
              } catch (IOException e) {
                throw new UncheckedIOException(e);
              }
              if (epoch.hasReached(Phase.SEALING) && !epoch.isDelivered()) {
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
    Span bytes = Span.of(reports.toByteArray());
    Entry<?, ?> message =
        brokers.topics.hasSealed()
            ? Kind.SEALED.of(
                epoch.number,
                new SealedBatch(Span.of(epoch.sealingKey().orElseThrow().toByteArray()), bytes))
            : Kind.REPORTS.of(epoch.number, bytes);
    sentAny = true;
    stored =
        CompletableFuture.allOf(
            stored,
            brokers.send(new TopicPartition(brokers.topics.entrance(), partition), message));
  }
}
