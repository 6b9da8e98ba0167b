package nebula.client.internal.delivery;

import com.google.common.cache.Cache;
import com.google.common.cache.CacheBuilder;
import com.google.common.primitives.Longs;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import com.google.protobuf.ByteString;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentSkipListSet;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicReference;
import java.util.concurrent.atomic.LongAdder;
import nebula.client.internal.transport.Daemons;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.transport.RandomnessClient;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Voprf;
import nebula.protocol.internal.collection.MissingPinException;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PaddedRecord;
import nebula.v1.Report;
import org.jspecify.annotations.Nullable;

/**
 * Takes the records of many clients through randomness and then a {@link BulkStep}, in batches on a
 * few threads. Adding blocks while all threads are busy, so memory stays bounded.
 */
public final class BulkPipeline implements AutoCloseable {
  private static final int THREADS = Math.min(8, Runtime.getRuntime().availableProcessors() + 1);
  private static final int MAX_BATCH_CLIENTS = 50_000;
  private static final int MAX_BATCH_BYTES = 1 << 20;
  private static final int MAX_REMEMBERED_OUTPUTS = 200_000;

  private final Parameters parameters;
  private final RandomnessClient randomness;
  private final BulkStep step;
  private final @Nullable Cache<ByteString, byte[]> remembered;
  private final ExecutorService threads =
      Executors.newFixedThreadPool(THREADS, Daemons.named("bulk"));
  private final ScheduledExecutorService timer =
      Executors.newSingleThreadScheduledExecutor(Daemons.named("bulk-timer"));
  private final Semaphore idle = new Semaphore(THREADS);
  private final AtomicReference<ClientFailure> failure = new AtomicReference<>();
  private final LongAdder clientsDone = new LongAdder();
  private final Set<Long> epochs = new ConcurrentSkipListSet<>();

  @GuardedBy("this")
  private List<Row> batch = new ArrayList<>();

  @GuardedBy("this")
  private long batchClients;

  @GuardedBy("this")
  private long batches;

  /** Takes reports, and returns once they are safe. */
  public interface Destination {
    void accept(long epoch, List<Report> reports) throws ClientFailure;

    /** Throws if no reports could be taken. */
    default void checkReady() throws ClientFailure {}
  }

  private record Row(PaddedRecord record, long clients) {}

  /**
   * Creates a pipeline that flips a coin for each client, and hands on the reports of those that
   * take part.
   */
  public BulkPipeline(
      Parameters parameters,
      Primitives primitives,
      RandomnessClient randomness,
      Destination destination,
      boolean reuseOutputs) {
    this(parameters, randomness, new BulkCoins(parameters, primitives, destination), reuseOutputs);
  }

  /**
   * Creates a pipeline with any step.
   *
   * @param reuseOutputs whether to evaluate equal prefixes only once. That tells the randomness
   *     server how many distinct ones there are, so it is for simulations.
   */
  public BulkPipeline(
      Parameters parameters, RandomnessClient randomness, BulkStep step, boolean reuseOutputs) {
    this.parameters = parameters;
    this.randomness = randomness;
    this.step = step;
    this.remembered =
        reuseOutputs ? CacheBuilder.newBuilder().maximumSize(MAX_REMEMBERED_OUTPUTS).build() : null;
  }

  public synchronized void add(List<String> values, long clients) throws ClientFailure {
    if (clients < 0) {
      throw new IllegalArgumentException(
          "the number of clients must not be negative, but is " + clients);
    }
    PaddedRecord record = new PaddedRecord(parameters, values);
    throwIfFailed();
    if (clients == 0) {
      return;
    }
    int rows = batch.size() + 1;
    if (rows * parameters.layout().layers() > Voprf.MAX_BATCH
        || rows * parameters.layout().reportBytes() > MAX_BATCH_BYTES
        || batchClients >= MAX_BATCH_CLIENTS) {
      dispatch();
    }
    if (batch.isEmpty()) {
      dispatchSoon(batches);
    }
    batch.add(new Row(record, clients));
    batchClients += Math.min(clients, MAX_BATCH_CLIENTS);
  }

  /** Returns once the reports of all added clients are acknowledged. */
  public synchronized void flush() throws ClientFailure {
    dispatch();
    acquire(THREADS);
    idle.release(THREADS);
    throwIfFailed();
  }

  /** Returns how many clients have had their coins flipped or K drawn, as a measure of progress. */
  public long clientsDone() {
    return clientsDone.sum();
  }

  /** Returns the epochs that clients have been done in, oldest first. */
  public List<Long> epochs() {
    return List.copyOf(epochs);
  }

  /** Abandons whatever has not been flushed. */
  @Override
  public void close() {
    timer.shutdownNow();
    threads.shutdownNow();
  }

  /**
   * Sends a batch after a short wait even if it is not full. A record that waited long could slip
   * into the next epoch, beside its client's next record.
   */
  @SuppressWarnings("FutureReturnValueIgnored") // It fails only when the pipeline is closed.
  private void dispatchSoon(long number) {
    // The wait grows with the epoch's length, so that a trickle of records leaves a bounded number
    // of stored batches.
    long millis =
        Longs.constrainToRange(parameters.epochs().length().toMillis() / 10_000, 200, 60_000);
    timer.schedule(
        () -> {
          synchronized (this) {
            if (batches == number) {
              dispatch();
            }
            return null;
          }
        },
        millis,
        TimeUnit.MILLISECONDS);
  }

  @GuardedBy("this")
  private void dispatch() throws ClientFailure {
    if (batch.isEmpty()) {
      return;
    }
    acquire(1);
    List<Row> rows = batch;
    batch = new ArrayList<>();
    batchClients = 0;
    batches++;
    threads.execute(
        () -> {
          boolean sent = false;
          try {
            throwIfFailed();
            process(rows);
            sent = true;
          } catch (ClientFailure e) {
            failure.compareAndSet(null, e);
          } catch (MissingPinException e) {
            failure.compareAndSet(
                null,
                new ClientFailure(
                    ClientFailure.Reason.WRONG_EPOCH, String.valueOf(e.getMessage()), null));
          } finally {
            if (!sent) {
              failure.compareAndSet(
                  null,
                  new ClientFailure(ClientFailure.Reason.REFUSED, "a sending thread died", null));
            }
            idle.release();
          }
        });
  }

  private void process(List<Row> rows) throws ClientFailure {
    record Evaluated(long epoch, List<byte[]> outputs) {}

    step.checkReady();
    Evaluated evaluated =
        randomness.inCurrentEpoch(
            epoch ->
                new Evaluated(
                    epoch,
                    outputs(
                        epoch,
                        rows.stream()
                            .flatMap(row -> row.record().inputs(epoch).stream())
                            .toList())));
    int layers = parameters.layout().layers();
    List<BulkStep.Holders> holders = new ArrayList<>();
    for (Row row : rows) {
      int from = holders.size() * layers;
      holders.add(
          new BulkStep.Holders(
              row.record(), evaluated.outputs().subList(from, from + layers), row.clients()));
    }
    step.run(evaluated.epoch(), holders, clientsDone::add);
    epochs.add(evaluated.epoch());
  }

  private List<byte[]> outputs(long epoch, List<byte[]> inputs) throws ClientFailure {
    if (remembered == null) {
      return randomness.evaluate(epoch, inputs);
    }
    List<ByteString> keys = inputs.stream().map(ByteString::copyFrom).toList();
    Map<ByteString, byte[]> known = new HashMap<>(remembered.getAllPresent(keys));
    List<ByteString> missing =
        keys.stream().distinct().filter(key -> !known.containsKey(key)).toList();
    if (!missing.isEmpty()) {
      Iterator<byte[]> fresh =
          randomness
              .evaluate(epoch, missing.stream().map(ByteString::toByteArray).toList())
              .iterator();
      missing.forEach(key -> known.put(key, fresh.next()));
      remembered.putAll(known);
    }
    return keys.stream().map(known::get).toList();
  }

  private void acquire(int permits) throws ClientFailure {
    try {
      idle.acquire(permits);
    } catch (InterruptedException e) {
      throw ClientFailure.interrupted(e);
    }
  }

  private void throwIfFailed() throws ClientFailure {
    ClientFailure first = failure.get();
    if (first != null) {
      throw first.again();
    }
  }
}
