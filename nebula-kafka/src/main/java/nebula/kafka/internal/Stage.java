package nebula.kafka.internal;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;
import static nebula.kafka.internal.Codec.None.NONE;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.prometheus.metrics.core.datapoints.CounterDataPoint;
import io.prometheus.metrics.core.metrics.Counter;
import java.time.Duration;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.Set;
import java.util.function.LongFunction;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Span;
import nebula.kafka.internal.Payloads.Numbered;
import nebula.kafka.internal.Payloads.Place;
import nebula.kafka.internal.Payloads.Routed;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.recovery.OpenLayer;
import nebula.protocol.internal.recovery.Recovery;
import nebula.protocol.internal.report.LayerKey;
import nebula.protocol.internal.report.PackedReport;
import org.apache.kafka.streams.processor.PunctuationType;
import org.apache.kafka.streams.processor.api.Processor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.jspecify.annotations.Nullable;

/**
 * What the kinds of task share: count a report down through the groups that are known to be
 * revealed, route it to the owner of the first that is not, publish counts, and erase closed
 * epochs. All that must survive is in the stores, so it commits with the records that caused it.
 * Only the task's stream thread uses a stage.
 */
abstract class Stage implements Processor<OptionalInt, Entry<?, ?>, Object, Object> {
  private static final Duration TICK = Duration.ofMillis(500);

  /** All tasks share this limit, since erasing must not outlast their thread's transaction. */
  private static final int ERASED_PER_TICK = 100_000;

  /** A record of this size and one more report is well under a broker's default limit. */
  private static final int ROUTED_BYTES = 256 << 10;

  /**
   * The tasks of a stage share this time for long work in a tick, since a thread has one
   * transaction.
   */
  private static final Duration BUDGET = Duration.ofSeconds(1);

  private static final Entry<?, Long> APPLIED = Kind.APPLIED.of(0, NONE);
  private static final List<Kind<?, ?>> ERASED =
      List.of(
          Kind.WAITING,
          Kind.TROUBLED,
          Kind.GROUP,
          Kind.SEEN,
          Kind.COUNT,
          Kind.CELL_COUNT,
          Kind.BARRIER);

  final Shared shared;

  private final String name;
  private final Map<Tally, Long> added = new HashMap<>();
  private final Set<Tally> unpublished = new HashSet<>();

  /** Reports travel in batches, since tasks take turns by the record and owners must keep up. */
  private final Map<Destination, Routed> routed = new HashMap<>();

  private @Nullable Task task;
  private long applied;
  private long sliceEnds;

  /** What the tasks of one node share. {@code work} counts the layers opened in each partition. */
  record Shared(
      Parameters parameters,
      Primitives primitives,
      Recovery recovery,
      EpochKeys keys,
      LongFunction<Optional<EpochLedger>> epochs,
      int partitions,
      Counter work) {}

  private record Tally(long epoch, GroupId group) implements Comparable<Tally> {
    Entry<GroupId, Long> storeKey() {
      return Kind.COUNT.of(epoch, group);
    }

    @Override
    public int compareTo(Tally other) {
      return epoch != other.epoch ? Long.compare(epoch, other.epoch) : group.compareTo(other.group);
    }
  }

  private record Destination(long epoch, int partition) {}

  private record Task(
      ProcessorContext<Object, Object> context,
      Store state,
      Store counts,
      int id,
      @Nullable CounterDataPoint work) {}

  Stage(Shared shared, String name) {
    this.shared = shared;
    this.name = name;
  }

  abstract void take(Entry<?, ?> entry);

  /** Does the next part of any work that is spread over several transactions. */
  void tick() {}

  @Override
  public final void init(ProcessorContext<Object, Object> context) {
    int partition = context.taskId().partition();
    int id =
        switch (name) {
          case IntakeStage.NAME -> 2 * partition;
          case OwnerStage.NAME -> 2 * partition + 1;
          default -> 2 * shared.partitions() + partition;
        };
    task =
        new Task(
            context,
            new Store(context.getStateStore(name + Topics.STATE_STORE)),
            new Store(context.getStateStore(name + Topics.COUNTS_STORE)),
            id,
            // With a helper, the number of layers would tell how many sealed reports opened.
            shared.parameters().usesHelper()
                ? null
                : shared.work().labelValues(shared.parameters().id(), String.valueOf(partition)));
    applied = requireNonNullElse(task.counts().get(APPLIED), -1L);
    // Streams starts a task over after an abort, and no store says which counts were published.
    added.clear();
    unpublished.clear();
    routed.clear();
    for (Entry<GroupId, Long> key : task.counts().keys(Kind.COUNT.all(), Integer.MAX_VALUE)) {
      if (state().get(Kind.ERASING.of(key.epoch(), NONE)) == null) {
        unpublished.add(new Tally(key.epoch(), key.body()));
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
  public final void process(
      org.apache.kafka.streams.processor.api.Record<OptionalInt, Entry<?, ?>> record) {
    // Brokers forget an idle group's offsets, and Streams then reads from the start again.
    long offset = offset();
    if (offset > applied) {
      take(record.value());
      sendRouted();
      storeCounts();
      applied = offset;
      counts().put(APPLIED, offset);
    }
  }

  final Store state() {
    return task().state();
  }

  /** Returns the store that has a cache, for values that change with almost every record. */
  final Store counts() {
    return task().counts();
  }

  final int partition() {
    return task().context().taskId().partition();
  }

  /** Returns the offset of the record that is being taken. */
  final long offset() {
    return task().context().recordMetadata().orElseThrow().offset();
  }

  /** Starts this task's share of the time for long work. */
  final void startSlice() {
    sliceEnds = System.nanoTime() + BUDGET.toNanos() / shared.partitions();
  }

  final boolean sliceHasTimeLeft() {
    return System.nanoTime() - sliceEnds < 0;
  }

  /** Notes that one more sender has passed this barrier, and returns whether all of them have. */
  @CanIgnoreReturnValue
  final boolean arriveAt(Entry<Integer, Integer> barrier) {
    int senders = requireNonNullElse(state().get(barrier), 0) + 1;
    state().put(barrier, senders);
    return senders == shared.partitions();
  }

  final void count(long epoch, GroupId group) {
    added.merge(new Tally(epoch, group), 1L, Long::sum);
  }

  final void noteLayer() {
    CounterDataPoint work = task().work();
    if (work != null) {
      work.inc();
    }
  }

  /** Counts a report in each group that this node knows to be revealed, and then routes it on. */
  final void descend(long epoch, Span report, Place from) {
    Optional<EpochLedger> ledger = shared.epochs().apply(epoch);
    for (Place place = from; place.layer() < shared.parameters().layout().layers(); ) {
      noteLayer();
      Optional<OpenLayer> layer =
          shared.recovery().open(PackedReport.of(report), place.layer(), place.key());
      if (layer.isEmpty()) {
        return;
      }
      GroupId group = place.parent().child(layer.get());
      LayerKey next = ledger.map(known -> known.layerKey(group)).orElse(null);
      if (next == null) {
        // A reveal that this node has not heard of only costs the report a detour via the owner.
        route(epoch, report, group, place);
        return;
      }
      count(epoch, group);
      place = place.below(group, next);
    }
  }

  /**
   * Tells every task of the next stage that this one will route nothing more to this layer of the
   * epoch.
   */
  final void sendBarrier(long epoch, int layer) {
    sendRouted();
    send("next", OptionalInt.empty(), Kind.BARRIER.of(epoch, layer));
  }

  /** Sends a message to one task of the next stage. */
  final void sendOn(int partition, Entry<?, ?> message) {
    send("next", OptionalInt.of(partition), message);
  }

  final <V> void publish(Entry<?, V> key, V value) {
    send("results", key, new Result<>(key, value));
  }

  /** Publishes the task's last counts for an epoch, and starts to erase it. */
  final void finish(long epoch) {
    publishCounts();
    publish(Kind.DONE.of(epoch, task().id()), NONE);
    state().put(Kind.ERASING.of(epoch, NONE), NONE);
  }

  private void route(long epoch, Span report, GroupId group, Place place) {
    Destination owner = new Destination(epoch, Math.floorMod(group.high(), shared.partitions()));
    Routed batch = routed.computeIfAbsent(owner, unused -> new Routed());
    batch.add(group, place, report);
    if (batch.byteCount() >= ROUTED_BYTES) {
      sendRouted();
    }
  }

  private void sendRouted() {
    routed.forEach((to, batch) -> sendOn(to.partition(), Kind.ROUTED.of(to.epoch(), batch)));
    routed.clear();
  }

  private void storeCounts() {
    added.forEach((tally, reports) -> counts().put(tally.storeKey(), stored(tally) + reports));
    unpublished.addAll(added.keySet());
    added.clear();
  }

  private void publishCounts() {
    storeCounts();
    for (Tally tally : unpublished) {
      Numbered counted = new Numbered(task().id(), tally.group());
      publish(Kind.TASK_COUNT.of(tally.epoch(), counted), stored(tally));
    }
    unpublished.clear();
  }

  private long stored(Tally tally) {
    return requireNonNullElse(counts().get(tally.storeKey()), 0L);
  }

  private void erase() {
    for (Entry<?, ?> erasing : state().keys(Kind.ERASING.all(), 1)) {
      int room = ERASED_PER_TICK / (2 * shared.partitions());
      for (Kind<?, ?> kind : ERASED) {
        Store store = kind.equals(Kind.COUNT) || kind.equals(Kind.CELL_COUNT) ? counts() : state();
        List<? extends Entry<?, ?>> keys = store.keys(kind.in(erasing.epoch()), room);
        keys.forEach(store::remove);
        room -= keys.size();
      }
      if (room > 0) {
        state().remove(erasing);
      }
    }
  }

  private void send(String topic, Object key, Object value) {
    ProcessorContext<Object, Object> context = task().context();
    context.forward(
        new org.apache.kafka.streams.processor.api.Record<>(
            key, value, context.currentSystemTimeMs()),
        name + "-to-" + topic);
  }

  private Task task() {
    return requireNonNull(task);
  }
}
