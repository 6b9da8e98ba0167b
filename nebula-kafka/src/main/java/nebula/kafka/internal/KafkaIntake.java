package nebula.kafka.internal;

import static java.util.Objects.requireNonNull;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalInt;
import java.util.OptionalLong;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.IntConsumer;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.aggregator.internal.store.SeenBatches;
import nebula.crypto.internal.Span;
import nebula.kafka.internal.EpochLedger.Phase;
import nebula.kafka.internal.Payloads.Receipt;
import nebula.kafka.internal.Payloads.SealedBatch;
import nebula.protocol.internal.report.ReportBatch;
import org.apache.kafka.clients.producer.ProducerRecord;

/**
 * Sends one stream's reports, or its sealed reports, to their partitions. The stream makes one call
 * at a time.
 */
final class KafkaIntake implements CollectionEngine.Intake {
  /** A record of this size and one more report is well under a broker's default limit. */
  private static final int RECORD_BYTES = 512 << 10;

  /** A task opens a record in one go, so a record has few enough to take a fraction of a second. */
  private static final int SEALED_PER_RECORD = 256;

  private static final int RECEIPTS_PER_RECORD = 1000;

  private final Shared shared;
  private final Topics topics;
  private final long number;
  private final IntConsumer requireRoom;
  private final List<Receipt> receipts = new ArrayList<>();

  private long position;

  /** Completes once all batches are written, with the position of the first that came too late. */
  private CompletableFuture<OptionalLong> written =
      CompletableFuture.completedFuture(OptionalLong.empty());

  /** What the streams of one collection share. */
  record Shared(Brokers brokers, Ledger ledger, ReportWriter writer, Executor workers) {}

  /** {@code requireRoom} is told how many records a batch makes, and may throw a Refusal. */
  KafkaIntake(Shared shared, long epoch, IntConsumer requireRoom) {
    this.shared = shared;
    this.requireRoom = requireRoom;
    topics = shared.brokers().topics;
    number = epoch;
  }

  /** Every report counts as new here, since the intake stage drops duplicates later. */
  @Override
  public OptionalInt add(ReportBatch reports) throws IOException {
    if (epoch().hasReached(Phase.CLOSING)) {
      // After a finished delivery, all that the helper sends is a repeat.
      return epoch().isDelivered() ? OptionalInt.of(reports.size()) : OptionalInt.empty();
    }
    if (written.isCompletedExceptionally() || receipts.size() == RECEIPTS_PER_RECORD) {
      announceReceipts(Brokers.await(written));
    }
    if (reports.size() > 0) {
      List<ProducerRecord<byte[], byte[]>> records = recordsOf(reports);
      requireRoom.accept(records.size());
      OptionalLong start = OptionalLong.of(position);
      // The writer keeps the order, so every batch after a late one is late too.
      written =
          written.thenCombine(
              shared.writer().write(number, records),
              (late, counts) -> late.isPresent() || counts ? late : start);
      if (topics.hasSealed()) {
        receipts.add(new Receipt(SeenBatches.digestOf(reports), reports.size()));
      }
    }
    return OptionalInt.of(reports.size());
  }

  /** What follows runs on a worker, so that it does not hold up the writer. */
  @Override
  public CompletableFuture<Void> commit() {
    return written.thenAcceptAsync(
        late -> {
          try {
            announceReceipts(late);
          } catch (IOException e) {
            throw new UncheckedIOException(e);
          }
        },
        shared.workers());
  }

  @Override
  public void nextBatchStartsAt(long next) {
    position = next;
  }

  @Override
  public OptionalLong lateFrom() {
    OptionalLong late = written.join();
    return late.isPresent() && epoch().isDelivered() ? OptionalLong.empty() : late;
  }

  @Override
  public void leave() {}

  /** The ledger may have been read anew since the last call, so no caller keeps the result. */
  private EpochLedger epoch() {
    return shared.ledger().epoch(number).orElseThrow();
  }

  private void announceReceipts(OptionalLong late) throws IOException {
    if (late.isEmpty() && !receipts.isEmpty()) {
      shared.brokers().announce(Kind.OPENED.of(number, List.copyOf(receipts)));
    }
    receipts.clear();
  }

  private List<ProducerRecord<byte[], byte[]>> recordsOf(ReportBatch reports) {
    int recordBytes =
        topics.hasSealed()
            ? Math.min(RECORD_BYTES, SEALED_PER_RECORD * reports.reportBytes())
            : RECORD_BYTES;
    List<ProducerRecord<byte[], byte[]>> records = new ArrayList<>();
    Map<Integer, ByteArrayOutputStream> parts = new HashMap<>();
    for (int i = 0; i < reports.size(); i++) {
      Span report = reports.get(i);
      int partition = IntakeStage.partitionOf(report, topics.partitions());
      ByteArrayOutputStream part =
          parts.computeIfAbsent(partition, unused -> new ByteArrayOutputStream());
      part.write(report.array, report.offset, report.length);
      if (part.size() >= recordBytes) {
        records.add(recordOf(partition, requireNonNull(parts.remove(partition))));
      }
    }
    parts.forEach((partition, part) -> records.add(recordOf(partition, part)));
    return records;
  }

  private ProducerRecord<byte[], byte[]> recordOf(int partition, ByteArrayOutputStream reports) {
    Span bytes = Span.of(reports.toByteArray());
    Entry<?, ?> message =
        topics.hasSealed()
            ? Kind.SEALED.of(
                number,
                new SealedBatch(Span.of(epoch().sealingKey().orElseThrow().toByteArray()), bytes))
            : Kind.REPORTS.of(number, bytes);
    return new ProducerRecord<>(
        topics.entrance(), partition, null, Entry.MESSAGES.writer().apply(message));
  }
}
