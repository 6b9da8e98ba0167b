package nebula.kafka.internal;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.Sets;
import com.google.common.primitives.ImmutableLongArray;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.logging.Logger;
import nebula.aggregator.internal.engine.EpochRefusals;
import nebula.aggregator.internal.engine.Reveals;
import nebula.aggregator.internal.engine.Snapshot;
import nebula.aggregator.internal.index.BinTree;
import nebula.aggregator.internal.store.FinalFile;
import nebula.aggregator.internal.store.FinalFiles;
import nebula.aggregator.internal.store.FinalHistogram;
import nebula.aggregator.internal.store.FinalScan;
import nebula.aggregator.internal.store.SeenBatches;
import nebula.crypto.internal.Span;
import nebula.kafka.internal.Payloads.Chunk;
import nebula.kafka.internal.Payloads.Numbered;
import nebula.kafka.internal.Payloads.Receipt;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.recovery.Recovery;
import nebula.protocol.internal.report.LayerKey;
import nebula.results.internal.BinFilter;
import nebula.results.internal.EpochBins;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;
import org.jspecify.annotations.Nullable;

/** What the control and results topics have said about one epoch. Any thread may call it. */
final class EpochLedger {
  private static final Logger LOG = Logger.getLogger(EpochLedger.class.getName());
  private static final int CHUNK_BYTES = 512 << 10;

  // These estimate the heap that a revealed group and a task's count of one take, bins aside.
  private static final int GROUP_BYTES = 400;
  private static final int COUNT_BYTES = 250;

  /**
   * An epoch only moves forward. It can skip phases, since the two topics are read in any order.
   */
  enum Phase {
    /** Nodes take reports. */
    OPEN,
    /** Nodes take no more reports, and running streams get time to finish. */
    CLOSING,
    /** The seals and barriers are on their way through the tasks. */
    SEALING,
    /** Every task has published its last counts. */
    SETTLED,
    /** The final histogram is stored. */
    FINAL
  }

  final long number;

  private final Parameters parameters;
  private final int tasks;
  private final FinalCopy stored;
  private final Map<GroupId, Known> groups = new ConcurrentHashMap<>();

  // These four are written under the lock, and read without it, so a helper never waits for it.
  private volatile Phase phase = Phase.OPEN;
  private volatile long heapBytes;
  private volatile @Nullable ByteString sealingKey;

  /** The helper's count of distinct sealed reports, if its delivery was finished in time. */
  private volatile OptionalLong delivered = OptionalLong.empty();

  /** The sealed reports that have receipts. A batch that is sent again counts once. */
  private volatile long received;

  @GuardedBy("this")
  private SeenBatches receipts = new SeenBatches();

  @GuardedBy("this")
  private final Map<Numbered, Long> counts = new HashMap<>();

  @GuardedBy("this")
  private final Set<Integer> done = new HashSet<>();

  /** The keys of the final histogram's chunks, until their tombstones come. */
  @GuardedBy("this")
  private final Set<Entry<?, ?>> chunkKeys = new HashSet<>();

  /** The keys of results that the final histogram makes needless, until their tombstones come. */
  @GuardedBy("this")
  private final Set<Entry<?, ?>> provisionalKeys = new HashSet<>();

  /**
   * The blocks of listed cells by their first cell. No reader sees them before the final histogram.
   */
  @GuardedBy("this")
  private final Map<Integer, ImmutableLongArray> noisyCounts = new HashMap<>();

  @GuardedBy("this")
  private BinTree bins;

  @GuardedBy("this")
  private Reveals reveals;

  @GuardedBy("this")
  private final EpochStatus.Builder status;

  @GuardedBy("this")
  private @Nullable Closing closing;

  private record Known(LayerKey next, int bin) {}

  /** The state that the epoch will end in, and when this node first read of its closing. */
  private record Closing(EpochState endsAs, long seenNanos) {}

  EpochLedger(Parameters parameters, long number, int tasks, FinalFiles files) {
    this.parameters = parameters;
    this.number = number;
    this.tasks = tasks;
    stored = new FinalCopy(files, number);
    bins = new BinTree(parameters);
    reveals = new Reveals(number, bins, EpochState.EPOCH_STATE_OPEN);
    status = EpochStatus.newBuilder().setEpoch(number).setState(EpochState.EPOCH_STATE_OPEN);
  }

  /** Returns a group's layer key, if this node has heard of its reveal. The call takes no lock. */
  @Nullable LayerKey layerKey(GroupId group) {
    Known known = groups.get(group);
    return known == null ? null : known.next();
  }

  synchronized void control(Entry<?, ?> entry) throws IOException {
    if (entry.is(Kind.OPENED) && closing == null) {
      entry.as(Kind.OPENED).body().forEach(this::receive);
    } else if (entry.is(Kind.CLOSING) && closing == null) {
      beginClosing(entry.as(Kind.CLOSING).body());
    } else if (entry.is(Kind.DELIVERED) && closing == null) {
      delivered = OptionalLong.of(entry.as(Kind.DELIVERED).body());
      beginClosing(EpochState.EPOCH_STATE_CLOSED);
    } else if (entry.is(Kind.SEALING_KEY) && sealingKey == null) {
      sealingKey = ByteString.copyFrom(entry.as(Kind.SEALING_KEY).body().copy());
    } else if (entry.is(Kind.SEALING)) {
      advance(Phase.SEALING);
    } else if (entry.is(Kind.EXPIRED)) {
      EpochStatus last = EpochStatus.parseFrom(entry.as(Kind.EXPIRED).body().copy());
      reveals.setState(last.getState());
      finish(last);
      stored.delete();
    }
  }

  synchronized void result(Result<?> result) throws IOException {
    if (result.value() == null) {
      provisionalKeys.remove(result.key());
      chunkKeys.remove(result.key());
    } else if (result.key().is(Kind.FINAL)) {
      chunkKeys.add(result.key());
      addChunk(result.key().as(Kind.FINAL).body(), result.valueAs(Kind.FINAL));
    } else {
      provisionalKeys.add(result.key());
      if (!isFinal()) {
        apply(result);
      }
    }
    heapBytes =
        bins.heapBytes() + (long) GROUP_BYTES * groups.size() + (long) COUNT_BYTES * counts.size();
  }

  synchronized EpochStatus status() {
    return delivered.isPresent() && !isFinal()
        ? status.clone().setReports(delivered.getAsLong()).build()
        : status.build();
  }

  long received() {
    return received;
  }

  Optional<ByteString> sealingKey() {
    return Optional.ofNullable(sealingKey);
  }

  /** Returns whether a helper finished its delivery before the epoch began to close. */
  boolean isDelivered() {
    return delivered.isPresent();
  }

  synchronized Snapshot snapshot() throws IOException {
    return isFinal()
        ? Snapshot.of(FinalFile.decode(content()))
        : new Snapshot(parameters, status(), bins.snapshot());
  }

  EpochBins read(int depth, BinFilter filter) throws IOException {
    return isFinal()
        ? Snapshot.read(new FinalScan(content(), parameters), depth, filter)
        : snapshot().read(depth, filter);
  }

  /** Returns the control entry that expires the epoch, unless it is open or has expired. */
  synchronized Optional<Entry<?, ?>> expiry() {
    return isFinal() && !status.getExpired()
        ? Optional.of(
            Kind.EXPIRED.of(number, Span.of(status.clone().setExpired(true).build().toByteArray())))
        : Optional.empty();
  }

  synchronized Reveals reveals() throws IOException {
    return isFinal() ? new Reveals(new FinalScan(content(), parameters)) : reveals;
  }

  Phase phase() {
    return phase;
  }

  boolean hasReached(Phase other) {
    return phase.compareTo(other) >= 0;
  }

  boolean isFinal() {
    return phase == Phase.FINAL;
  }

  synchronized boolean hasBeenClosingFor(Duration time) {
    return closing != null && System.nanoTime() - closing.seenNanos() >= time.toNanos();
  }

  long heapBytes() {
    return heapBytes;
  }

  /** Returns the FINAL records if the epoch is settled. Every node would make the same ones. */
  synchronized List<Result<?>> finalChunks() throws IOException {
    List<Result<?>> records = new ArrayList<>();
    if (phase == Phase.SETTLED) {
      byte[] whole =
          FinalFile.encode(
              new FinalHistogram(
                  parameters, finalStatus(), parameters.isListed() ? noisyBins() : bins));
      int count = (whole.length + CHUNK_BYTES - 1) / CHUNK_BYTES;
      for (int i = 0; i < count; i++) {
        int from = i * CHUNK_BYTES;
        ByteString part =
            ByteString.copyFrom(whole, from, Math.min(CHUNK_BYTES, whole.length - from));
        records.add(new Result<>(Kind.FINAL.of(number, i), new Chunk(count, part)));
      }
    }
    return records;
  }

  synchronized List<Entry<?, ?>> needlessKeys() {
    return isFinal()
        ? List.copyOf(
            status.getExpired() ? Sets.union(provisionalKeys, chunkKeys) : provisionalKeys)
        : List.of();
  }

  /** A delivery that had fewer sealed reports than its helper said was not complete. */
  @GuardedBy("this")
  private EpochStatus finalStatus() {
    EpochStatus.Builder last = status.clone().setState(requireNonNull(closing).endsAs());
    if (delivered.isEmpty()) {
      return last.build();
    }
    long claimed = delivered.getAsLong();
    if (Long.compareUnsigned(status.getReports(), claimed) < 0) {
      LOG.warning(
          "epoch "
              + number
              + " of "
              + parameters.id()
              + " has "
              + status.getReports()
              + " sealed reports, but its helper counted "
              + Long.toUnsignedString(claimed)
              + ", so it closes as incomplete");
      return last.setState(EpochState.EPOCH_STATE_CLOSED_EARLY).build();
    }
    long noisyTotal = noisyCounts.values().stream().flatMapToLong(ImmutableLongArray::stream).sum();
    return last.setReports(claimed)
        .setClients(parameters.estimator().clients(claimed, noisyTotal))
        .build();
  }

  @GuardedBy("this")
  private BinTree noisyBins() {
    BinTree noisy = new BinTree(parameters);
    noisyCounts.forEach(
        (first, block) -> {
          for (int i = 0; i < block.length(); i++) {
            noisy.count(noisy.place(-1, parameters.cells().valuesOf(first + i)), block.get(i));
          }
        });
    return noisy;
  }

  private synchronized void receive(Receipt receipt) {
    if (!receipts.contains(receipt.digest())) {
      receipts.add(receipt.digest());
      received += receipt.reports();
    }
  }

  @GuardedBy("this")
  private void beginClosing(EpochState endsAs) {
    receipts = new SeenBatches();
    closing = new Closing(endsAs, System.nanoTime());
    advance(done.size() == tasks ? Phase.SETTLED : Phase.CLOSING);
  }

  @GuardedBy("this")
  private void advance(Phase next) {
    if (!hasReached(next)) {
      phase = next;
    }
  }

  /** An unknown group is skipped: it was compacted away, so the final histogram lies ahead. */
  @GuardedBy("this")
  private void apply(Result<?> result) {
    Entry<?, ?> key = result.key();
    if (key.is(Kind.REVEALED)) {
      RevealedGroup group = result.valueAs(Kind.REVEALED);
      Known parent = groups.get(group.parent());
      if (parent != null || group.parent().equals(GroupId.root(number))) {
        int bin = bins.place(parent == null ? -1 : parent.bin(), group.values());
        bins.count(bin, group.reports());
        groups.put(key.as(Kind.REVEALED).body(), new Known(group.next(), bin));
      }
    } else if (key.is(Kind.NOISY_COUNTS)) {
      noisyCounts.put(key.as(Kind.NOISY_COUNTS).body(), result.valueAs(Kind.NOISY_COUNTS));
    } else if (key.is(Kind.DONE)) {
      done.add(key.as(Kind.DONE).body());
      if (closing != null && done.size() == tasks) {
        advance(Phase.SETTLED);
      }
    } else {
      Numbered counted = key.as(Kind.TASK_COUNT).body();
      long total = result.valueAs(Kind.TASK_COUNT);
      long added = total - Objects.requireNonNullElse(counts.put(counted, total), 0L);
      Known known = groups.get(counted.group());
      if (known != null) {
        bins.count(known.bin(), added);
      }
      if (counted.group().equals(GroupId.root(number))) {
        status.setReports(status.getReports() + added);
      }
    }
  }

  @GuardedBy("this")
  private void addChunk(int index, Chunk chunk) throws IOException {
    if (!isFinal() && stored.add(index, chunk)) {
      EpochStatus last = FinalFile.status(stored.content());
      // Watchers of listed values have seen no bins, and all others have seen every bin.
      if (parameters.isListed()) {
        reveals.close(FinalFile.decode(stored.content()));
      } else {
        reveals.setState(last.getState());
      }
      stored.moveToDisk();
      finish(last);
    }
  }

  /** Takes the last status, and frees all that only an open epoch needs. */
  @GuardedBy("this")
  private void finish(EpochStatus last) {
    status.clear().mergeFrom(last);
    advance(Phase.FINAL);
    groups.clear();
    Recovery.forgetKeys();
    counts.clear();
    noisyCounts.clear();
    heapBytes = 0;
    bins = new BinTree(parameters);
    reveals = new Reveals(number, bins, last.getState());
  }

  private synchronized ByteBuffer content() throws IOException {
    if (status.getExpired()) {
      throw EpochRefusals.expired(parameters, number);
    }
    return stored.content();
  }
}
