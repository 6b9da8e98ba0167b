package nebula.kafka.internal;

import com.google.common.primitives.Bytes;
import com.google.common.primitives.Ints;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.IntStream;
import nebula.aggregator.internal.engine.Reveals;
import nebula.aggregator.internal.engine.Snapshot;
import nebula.aggregator.internal.index.BinTree;
import nebula.aggregator.internal.store.FinalFile;
import nebula.aggregator.internal.store.FinalHistogram;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.LayerKey;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;
import org.jspecify.annotations.Nullable;

/** What the control and results topics have said about one epoch. Thread-safe. */
final class EpochLedger {
  private static final int CHUNK_BYTES = 512 << 10;

  /** Estimates of the heap that a revealed group and a task's count of one take, bins aside. */
  private static final int GROUP_BYTES = 400;

  private static final int COUNT_BYTES = 250;

  final long number;

  private final Parameters parameters;
  private final int tasks;
  private final Map<GroupId, Known> groups = new ConcurrentHashMap<>();
  private final Map<ByteString, Long> counts = new HashMap<>();
  private final Set<Integer> done = new HashSet<>();
  private final SortedMap<Integer, ByteString> chunks = new TreeMap<>();

  /** The keys of results that the final histogram makes needless, until their tombstones come. */
  private final Set<ByteString> provisionalKeys = new HashSet<>();

  private volatile long heapBytes;
  private BinTree bins;
  private Reveals reveals;
  private long reports;
  private @Nullable EpochState closingAs;
  private long closingSeen;
  private boolean sealing;
  private volatile @Nullable EpochStatus finalStatus;

  private record Known(LayerKey next, int bin) {}

  EpochLedger(Parameters parameters, long number, int tasks) {
    this.parameters = parameters;
    this.number = number;
    this.tasks = tasks;
    bins = new BinTree(parameters);
    reveals = new Reveals(number, bins, EpochState.EPOCH_STATE_OPEN);
  }

  /** The layer key of a group, if this node has heard of its reveal. Takes no lock. */
  @Nullable LayerKey layerKey(GroupId group) {
    Known known = groups.get(group);
    return known == null ? null : known.next();
  }

  synchronized void control(Entry entry) {
    if (entry.kind() == Entry.Kind.CLOSING && closingAs == null) {
      closingAs = EpochState.forNumber(entry.body().getInt());
      closingSeen = System.nanoTime();
    }
    sealing |= entry.kind() == Entry.Kind.SEALING;
  }

  synchronized void result(byte[] key, byte @Nullable [] value) throws IOException {
    Entry entry = Entry.parse(key);
    if (value == null) {
      provisionalKeys.remove(ByteString.copyFrom(key));
    } else if (entry.kind() == Entry.Kind.FINAL) {
      addChunk(entry.body().getInt(), ByteBuffer.wrap(value));
    } else {
      provisionalKeys.add(ByteString.copyFrom(key));
      if (finalStatus == null) {
        apply(entry, ByteString.copyFrom(key), ByteBuffer.wrap(value));
      }
    }
    heapBytes =
        bins.heapBytes() + (long) GROUP_BYTES * groups.size() + (long) COUNT_BYTES * counts.size();
  }

  synchronized EpochStatus status() {
    return finalStatus != null
        ? finalStatus
        : EpochStatus.newBuilder()
            .setEpoch(number)
            .setState(EpochState.EPOCH_STATE_OPEN)
            .setReports(reports)
            .build();
  }

  synchronized Snapshot snapshot() throws IOException {
    return finalStatus != null
        ? Snapshot.of(stored())
        : new Snapshot(parameters, status(), bins.snapshot());
  }

  synchronized Reveals reveals() throws IOException {
    return finalStatus != null
        ? new Reveals(number, stored().bins(), finalStatus.getState())
        : reveals;
  }

  synchronized boolean isClosing() {
    return closingAs != null;
  }

  synchronized boolean hasBeenClosingFor(Duration time) {
    return closingAs != null && System.nanoTime() - closingSeen >= time.toNanos();
  }

  synchronized boolean isSealing() {
    return sealing;
  }

  long heapBytes() {
    return heapBytes;
  }

  boolean isFinal() {
    return finalStatus != null;
  }

  /** Whether every task has published its last counts, and no node the final histogram. */
  synchronized boolean isSettled() {
    return finalStatus == null && closingAs != null && done.size() == tasks;
  }

  /** The values of the FINAL records, once settled. Every node would make the same ones. */
  synchronized List<byte[]> finalChunks() throws IOException {
    if (!isSettled()) {
      return List.of();
    }
    byte[] whole =
        FinalFile.encode(
            new FinalHistogram(parameters, status().toBuilder().setState(closingAs).build(), bins));
    int count = (whole.length + CHUNK_BYTES - 1) / CHUNK_BYTES;
    return IntStream.range(0, count)
        .mapToObj(
            i ->
                Bytes.concat(
                    Ints.toByteArray(count),
                    Arrays.copyOfRange(
                        whole, i * CHUNK_BYTES, Math.min(whole.length, (i + 1) * CHUNK_BYTES))))
        .toList();
  }

  synchronized List<ByteString> needlessKeys() {
    return finalStatus == null ? List.of() : List.copyOf(provisionalKeys);
  }

  /**
   * A group that is not known was compacted away, so the final histogram lies ahead in the topic.
   */
  private void apply(Entry entry, ByteString key, ByteBuffer value) {
    if (entry.kind() == Entry.Kind.REVEALED) {
      RevealedGroup group = RevealedGroup.decode(value);
      Known parent = groups.get(group.parent());
      if (parent != null || group.parent().equals(GroupId.root(number))) {
        int bin = bins.place(parent == null ? -1 : parent.bin(), group.values());
        bins.count(bin, group.reports());
        groups.put(GroupId.read(entry.body()), new Known(group.next(), bin));
      }
      return;
    }
    int task = entry.body().getInt();
    if (entry.kind() == Entry.Kind.DONE) {
      done.add(task);
      return;
    }
    GroupId group = GroupId.read(entry.body());
    long total = value.getLong();
    long added = total - Objects.requireNonNullElse(counts.put(key, total), 0L);
    Known known = groups.get(group);
    if (known != null) {
      bins.count(known.bin(), added);
    }
    reports += group.equals(GroupId.root(number)) ? added : 0;
  }

  private void addChunk(int index, ByteBuffer value) throws IOException {
    int count = value.getInt();
    chunks.putIfAbsent(index, ByteString.copyFrom(value));
    if (finalStatus == null && chunks.size() == count) {
      EpochStatus status = stored().status();
      finalStatus = status;
      reveals.setState(status.getState());
      groups.clear();
      counts.clear();
      bins = new BinTree(parameters);
      reveals = new Reveals(number, bins, status.getState());
    }
  }

  private FinalHistogram stored() throws IOException {
    return FinalFile.decode(ByteString.copyFrom(chunks.values()).asReadOnlyByteBuffer());
  }
}
