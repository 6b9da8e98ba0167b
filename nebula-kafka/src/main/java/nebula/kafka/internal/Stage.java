package nebula.kafka.internal;

import static java.util.Objects.requireNonNull;

import com.google.common.primitives.Bytes;
import com.google.common.primitives.Ints;
import com.google.common.primitives.Longs;
import io.prometheus.metrics.core.datapoints.CounterDataPoint;
import io.prometheus.metrics.core.metrics.Counter;
import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.recovery.OpenLayer;
import nebula.protocol.internal.recovery.Recovery;
import nebula.protocol.internal.report.LayerKey;
import nebula.protocol.internal.report.PackedReport;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.apache.kafka.streams.processor.PunctuationType;
import org.apache.kafka.streams.processor.api.Processor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.state.KeyValueIterator;
import org.apache.kafka.streams.state.KeyValueStore;
import org.jspecify.annotations.Nullable;

/**
 * What both kinds of task do: count a report down through the groups that are known to be revealed,
 * route it to the owner of the first that is not, publish counts, and erase closed epochs. All that
 * must survive is in the stores, so it commits with the records that caused it.
 */
abstract class Stage implements Processor<byte[], byte[], byte[], byte[]> {
  static final byte[] NOTHING = new byte[0];

  private static final Duration TICK = Duration.ofMillis(500);

  /**
   * Over all tasks, since those of one thread share a transaction, and erasing must not outlast it.
   */
  private static final int ERASED_PER_TICK = 100_000;

  /** With one more report, still well under a broker's default limit. */
  private static final int ROUTED_BYTES = 256 << 10;

  private static final byte[] APPLIED = Entry.Kind.APPLIED.of(0);

  private static final List<Entry.Kind> ERASED =
      List.of(
          Entry.Kind.WAITING,
          Entry.Kind.TROUBLED,
          Entry.Kind.GROUP,
          Entry.Kind.SEEN,
          Entry.Kind.COUNT,
          Entry.Kind.BARRIER);

  final Shared shared;

  private final String name;
  private final Map<Tally, Long> added = new HashMap<>();
  private final Set<Tally> unpublished = new HashSet<>();

  /**
   * Tasks take turns by the record, so with one report in each, owners would fall ever further
   * behind.
   */
  private final Map<Destination, ByteArrayOutputStream> routed = new HashMap<>();

  private @Nullable Task task;
  private long applied;

  /**
   * What the tasks of one node share. {@code work} counts the layers that each partition has
   * opened.
   */
  record Shared(
      Parameters parameters, Recovery recovery, Ledger ledger, int partitions, Counter work) {}

  /** A place between layers: the group that a report has reached, and the layer that comes next. */
  record Place(long epoch, GroupId parent, int layer, @Nullable LayerKey key) {
    Place below(GroupId group, LayerKey next) {
      return new Place(epoch, group, layer + 1, next);
    }

    byte[] encode() {
      return Bytes.concat(
          parent.encode(), Ints.toByteArray(layer), key == null ? NOTHING : key.insecureExport());
    }

    static Place read(long epoch, ByteBuffer bytes) {
      GroupId parent = GroupId.read(bytes);
      int layer = bytes.getInt();
      return new Place(
          epoch,
          parent,
          layer,
          layer == 0 ? null : LayerKey.insecureImport(Entry.take(bytes, LayerKey.BYTES)));
    }
  }

  private record Tally(long epoch, GroupId group) implements Comparable<Tally> {
    byte[] storeKey() {
      return Entry.Kind.COUNT.of(epoch, group.encode());
    }

    @Override
    public int compareTo(Tally other) {
      return epoch != other.epoch ? Long.compare(epoch, other.epoch) : group.compareTo(other.group);
    }
  }

  private record Destination(long epoch, int partition) {}

  private record Task(
      ProcessorContext<byte[], byte[]> context,
      KeyValueStore<byte[], byte[]> state,
      KeyValueStore<byte[], byte[]> counts,
      int id,
      CounterDataPoint work) {}

  Stage(Shared shared, String name) {
    this.shared = shared;
    this.name = name;
  }

  abstract void take(Entry entry);

  /** Work that is spread over several transactions. */
  void tick() {}

  @Override
  public final void init(ProcessorContext<byte[], byte[]> context) {
    int partition = context.taskId().partition();
    int id = 2 * partition + (name.equals(IntakeStage.NAME) ? 0 : 1);
    task =
        new Task(
            context,
            context.getStateStore(name + "-state"),
            context.getStateStore(name + "-counts"),
            id,
            shared.work().labelValues(shared.parameters().id(), String.valueOf(partition)));
    byte[] offset = task.counts().get(APPLIED);
    applied = offset == null ? -1 : Longs.fromByteArray(offset);
    // Streams starts a task over after an abort, and what was published is not stored.
    added.clear();
    unpublished.clear();
    routed.clear();
    for (byte[] key : keys(task.counts(), Entry.Kind.COUNT.prefix(), Integer.MAX_VALUE)) {
      Entry entry = Entry.parse(key);
      if (state().get(Entry.Kind.DONE.of(entry.epoch())) == null) {
        unpublished.add(new Tally(entry.epoch(), GroupId.read(entry.body())));
      }
    }
    context.schedule(
        TICK,
        PunctuationType.WALL_CLOCK_TIME,
        now -> {
          tick();
          sendRouted();
          publishCounts();
          erase();
        });
  }

  @Override
  public final void process(org.apache.kafka.streams.processor.api.Record<byte[], byte[]> record) {
    // Brokers forget an idle group's offsets, and Streams then reads from the start again.
    long offset = task().context().recordMetadata().orElseThrow().offset();
    if (offset > applied) {
      take(Entry.parse(record.value()));
      sendRouted();
      storeCounts();
      applied = offset;
      task().counts().put(APPLIED, Longs.toByteArray(offset));
    }
  }

  final KeyValueStore<byte[], byte[]> state() {
    return task().state();
  }

  final List<byte[]> keys(byte[] prefix, int limit) {
    return keys(state(), prefix, limit);
  }

  final void count(long epoch, GroupId group) {
    added.merge(new Tally(epoch, group), 1L, Long::sum);
  }

  final void noteWork(int layers) {
    task().work().inc(layers);
  }

  /**
   * A reveal that this node has not heard of yet only costs the report a detour through the owner.
   */
  final void descend(Span report, Place from) {
    Optional<EpochLedger> epoch = shared.ledger().epoch(from.epoch());
    for (Place place = from; place.layer() < shared.parameters().layout().layers(); ) {
      noteWork(1);
      Optional<OpenLayer> layer =
          shared.recovery().open(PackedReport.of(report), place.layer(), place.key());
      if (layer.isEmpty()) {
        return;
      }
      GroupId group = place.parent().child(layer.get());
      LayerKey next = epoch.map(known -> known.layerKey(group)).orElse(null);
      if (next == null) {
        route(report, group, place);
        return;
      }
      count(place.epoch(), group);
      place = place.below(group, next);
    }
  }

  /** Tells every owner that this task will route nothing more to this layer of the epoch. */
  final void sendBarrier(long epoch, int layer) {
    sendRouted();
    send("hidden", NOTHING, Entry.Kind.BARRIER.of(epoch, Ints.toByteArray(layer)));
  }

  final void publish(byte[] key, byte[] value) {
    send("results", key, value);
  }

  /** Publishes the task's last counts for an epoch, and starts to erase it. */
  final void finish(long epoch) {
    publishCounts();
    publish(Entry.Kind.DONE.of(epoch, Ints.toByteArray(task().id())), NOTHING);
    state().put(Entry.Kind.DONE.of(epoch), NOTHING);
  }

  private void route(Span report, GroupId group, Place place) {
    ByteArrayOutputStream batch =
        routed.computeIfAbsent(
            new Destination(place.epoch(), Math.floorMod(group.high(), shared.partitions())),
            unused -> new ByteArrayOutputStream());
    batch.writeBytes(group.encode());
    batch.writeBytes(place.encode());
    batch.write(report.array, report.offset, report.length);
    if (batch.size() >= ROUTED_BYTES) {
      sendRouted();
    }
  }

  private void sendRouted() {
    routed.forEach(
        (to, batch) ->
            send(
                "hidden",
                Ints.toByteArray(to.partition()),
                Entry.Kind.ROUTED.of(to.epoch(), batch.toByteArray())));
    routed.clear();
  }

  private void storeCounts() {
    added.forEach(
        (tally, reports) -> {
          byte[] before = task().counts().get(tally.storeKey());
          task()
              .counts()
              .put(
                  tally.storeKey(),
                  Longs.toByteArray(reports + (before == null ? 0 : Longs.fromByteArray(before))));
          unpublished.add(tally);
        });
    added.clear();
  }

  private void publishCounts() {
    storeCounts();
    unpublished.forEach(
        tally ->
            publish(
                Entry.Kind.COUNT.of(
                    tally.epoch(), Ints.toByteArray(task().id()), tally.group().encode()),
                task().counts().get(tally.storeKey())));
    unpublished.clear();
  }

  private void erase() {
    for (byte[] done : keys(Entry.Kind.DONE.prefix(), 1)) {
      int room = ERASED_PER_TICK / (2 * shared.partitions());
      for (Entry.Kind kind : ERASED) {
        KeyValueStore<byte[], byte[]> store = kind == Entry.Kind.COUNT ? task().counts() : state();
        List<byte[]> keys = keys(store, kind.of(Entry.parse(done).epoch()), room);
        keys.forEach(key -> store.put(key, null));
        room -= keys.size();
      }
      if (room > 0) {
        state().put(done, null);
      }
    }
  }

  private void send(String topic, byte[] key, byte[] value) {
    task()
        .context()
        .forward(
            new org.apache.kafka.streams.processor.api.Record<>(
                key, value, task().context().currentSystemTimeMs()),
            name + "-to-" + topic);
  }

  private Task task() {
    return requireNonNull(task);
  }

  private static List<byte[]> keys(KeyValueStore<byte[], byte[]> store, byte[] prefix, int limit) {
    List<byte[]> keys = new ArrayList<>();
    try (KeyValueIterator<byte[], byte[]> found =
        store.prefixScan(prefix, new ByteArraySerializer())) {
      while (keys.size() < limit && found.hasNext()) {
        keys.add(found.next().key);
      }
    }
    return keys;
  }
}
