package nebula.kafka.internal;

import com.google.common.base.Throwables;
import com.google.common.util.concurrent.Uninterruptibles;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.Closeable;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.Supplier;
import nebula.kafka.internal.EpochLedger.Phase;
import nebula.rpc.internal.Health;
import nebula.rpc.internal.Threads;
import org.apache.kafka.clients.producer.Producer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.KafkaException;
import org.jspecify.annotations.Nullable;

/**
 * Writes each request's reports so that all of them count or none does. The requests that wait
 * share one transaction, on a thread of this class.
 *
 * <p>SEALING is in the control topic before any seal is written. So if it is absent once the
 * brokers have a transaction's records, they precede the seal in every partition, and the
 * transaction commits. Otherwise some might follow a seal, and it aborts.
 */
final class ReportWriter implements Closeable {
  /** The requests that wait or are being written take this much heap at most. */
  static final int QUEUE_BYTES = 8 << 20;

  private static final int RECORD_OVERHEAD_BYTES = 256;
  private static final Duration PAUSE = Duration.ofMillis(200);

  private final Supplier<Producer<byte[], byte[]>> producers;
  private final Ledger ledger;
  private final Health health;
  private final BlockingQueue<Request> queue = new LinkedBlockingQueue<>();
  private final Semaphore room = new Semaphore(QUEUE_BYTES, true);
  private final Thread thread = Threads.named("writer").newThread(this::run);
  private volatile boolean stopping;

  // Only the thread uses these two. A producer that has failed is never used again.
  private @Nullable Producer<byte[], byte[]> producer;
  private boolean hasRefused;

  private record Request(
      long epoch,
      List<ProducerRecord<byte[], byte[]>> records,
      CompletableFuture<Boolean> counts) {}

  /** The producers have one transactional id, so each ends the transaction that the last left. */
  ReportWriter(Supplier<Producer<byte[], byte[]>> producers, Ledger ledger, Health health) {
    this.health = health;
    this.producers = producers;
    this.ledger = ledger;
  }

  void start() {
    thread.start();
  }

  /**
   * The future says whether the records count, or came too late and are absent. If it fails, with
   * an IOException, either may be so.
   */
  CompletableFuture<Boolean> write(long epoch, List<ProducerRecord<byte[], byte[]>> records)
      throws IOException {
    int bytes =
        Math.min(
            QUEUE_BYTES,
            records.stream().mapToInt(one -> one.value().length + RECORD_OVERHEAD_BYTES).sum());
    try {
      if (!room.tryAcquire(bytes, Brokers.PATIENCE.toMillis(), TimeUnit.MILLISECONDS)) {
        throw Brokers.unavailable(new TimeoutException());
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException();
    }
    Request request = new Request(epoch, records, new CompletableFuture<>());
    queue.add(request);
    if (stopping) {
      failWaiting(new ArrayList<>(), new InterruptedIOException());
    }
    return request.counts().whenComplete((counts, failure) -> room.release(bytes));
  }

  @Override
  public void close() {
    stopping = true;
    thread.interrupt();
    Uninterruptibles.joinUninterruptibly(thread, Brokers.PATIENCE);
  }

  private void run() {
    while (!stopping) {
      List<Request> group = new ArrayList<>();
      try {
        connect();
        group.add(queue.take());
        queue.drainTo(group);
        transact(group);
        if (hasRefused) {
          health.recovered(Health.Cause.STORAGE);
          hasRefused = false;
        }
      } catch (IOException | InterruptedException | RuntimeException | Error e) {
        if (!stopping && !(group.isEmpty() && queue.isEmpty())) {
          health.refused(
              Health.Cause.STORAGE, "the brokers take no reports: " + Throwables.getRootCause(e));
          hasRefused = true;
        }
        failWaiting(group, e);
        disconnect();
        Uninterruptibles.sleepUninterruptibly(stopping ? Duration.ZERO : PAUSE);
      }
    }
    failWaiting(new ArrayList<>(), new InterruptedIOException());
    disconnect();
  }

  private void transact(List<Request> group) throws IOException {
    Producer<byte[], byte[]> writing = connect();
    for (refuseLate(group); !group.isEmpty(); refuseLate(group)) {
      writing.beginTransaction();
      List<Future<?>> sent = new ArrayList<>();
      for (Request request : group) {
        request.records().forEach(record -> sent.add(writing.send(record)));
      }
      writing.flush();
      Brokers.awaitAll(sent);
      ledger.catchUpOnControl();
      if (group.stream().noneMatch(this::isLate)) {
        writing.commitTransaction();
        group.forEach(request -> request.counts().complete(true));
        return;
      }
      // The requests of other epochs go into the next transaction.
      writing.abortTransaction();
    }
  }

  private void refuseLate(List<Request> group) {
    group.stream().filter(this::isLate).forEach(request -> request.counts().complete(false));
    group.removeIf(request -> request.counts().isDone());
  }

  private boolean isLate(Request request) {
    return ledger.epoch(request.epoch()).orElseThrow().hasReached(Phase.SEALING);
  }

  /** The requests that wait fail too, so that none waits for a second timeout. */
  private void failWaiting(List<Request> group, Throwable cause) {
    queue.drainTo(group);
    IOException failure = cause instanceof IOException io ? io : Brokers.unavailable(cause);
    group.forEach(request -> request.counts().completeExceptionally(failure));
  }

  @CanIgnoreReturnValue
  private Producer<byte[], byte[]> connect() {
    if (producer == null) {
      producer = producers.get();
      producer.initTransactions();
    }
    return producer;
  }

  private void disconnect() {
    Producer<byte[], byte[]> old = producer;
    producer = null;
    if (old != null) {
      // An interrupt only ever means that this writer stops, and it would cut the closing short.
      var unused = Thread.interrupted();
      try {
        old.close(Duration.ZERO);
      } catch (KafkaException e) {
        // The next producer, or else the transaction's timeout, ends what this one left open.
      }
    }
  }
}
