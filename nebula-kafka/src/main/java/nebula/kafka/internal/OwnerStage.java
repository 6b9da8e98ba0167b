package nebula.kafka.internal;

import com.google.common.primitives.Bytes;
import com.google.common.primitives.Ints;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.function.IntFunction;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.recovery.Recovery;
import nebula.protocol.internal.report.LayerKey;
import nebula.protocol.internal.report.PackedReport;
import org.jspecify.annotations.Nullable;

/**
 * The task of one partition of the hidden groups. It keeps their reports, reveals them by the rules
 * of {@link Recovery}, and sends the reports on.
 *
 * <p>Closing goes layer by layer. Reports for a layer come from intake tasks and from owners
 * working on earlier layers. So once a layer's barrier has come from every partition, its groups
 * are complete: they get their last attempt, and the next layer's barrier goes out.
 */
final class OwnerStage extends Stage {
  static final String NAME = "owner";

  /**
   * What long work may take in one tick, over all owners: those of a thread share a transaction.
   */
  private static final Duration BUDGET = Duration.ofSeconds(1);

  private static final int RELEASED_AT_ONCE = 500;
  private long sliceEnds;

  OwnerStage(Shared shared) {
    super(shared, NAME);
  }

  @Override
  void take(Entry entry) {
    if (entry.kind() == Entry.Kind.BARRIER) {
      byte[] key = Entry.Kind.BARRIER.of(entry.epoch(), Entry.take(entry.body(), Integer.BYTES));
      state().put(key, Ints.toByteArray(number(state().get(key)) + 1));
      tick();
      return;
    }
    while (entry.body().hasRemaining()) {
      keep(
          GroupId.read(entry.body()),
          Place.read(entry.epoch(), entry.body()),
          Entry.take(entry.body(), shared.parameters().layout().reportBytes()));
    }
  }

  private void keep(GroupId group, Place place, byte[] report) {
    noteWork(1);
    byte[] known = state().get(groupKey(place, group));
    if (known == null || known.length == Integer.BYTES) {
      int size = number(known) + 1;
      state().put(waitingKey(place, group, size - 1), report);
      state().put(groupKey(place, group), Ints.toByteArray(size));
      if (shared.recovery().isAttemptDue(size) && !attempt(place, group, size)) {
        state().put(troubledKey(place, group), place.encode());
      }
    } else if (known.length == LayerKey.BYTES) {
      count(place.epoch(), group);
      descend(Span.of(report), place.below(group, LayerKey.insecureImport(known)));
    }
  }

  /** A layer's barrier needs this task's own, so they fill in order. */
  @Override
  void tick() {
    sliceEnds = System.nanoTime() + BUDGET.toNanos() / shared.partitions();
    if (!releaseAll()) {
      return;
    }
    for (byte[] key : keys(Entry.Kind.BARRIER.prefix(), Integer.MAX_VALUE)) {
      Entry barrier = Entry.parse(key);
      int layer = barrier.body().getInt();
      if (number(state().get(key)) == shared.partitions()
          && makeLastAttempts(barrier.epoch(), layer)
          && releaseAll()) {
        state().put(key, null);
        if (layer + 1 < shared.parameters().layout().layers()) {
          sendBarrier(barrier.epoch(), layer + 1);
        } else {
          finish(barrier.epoch());
        }
      }
    }
  }

  /** False if some are left for the next tick. */
  private boolean makeLastAttempts(long epoch, int layer) {
    byte[] prefix = Entry.Kind.TROUBLED.of(epoch, Ints.toByteArray(layer));
    do {
      List<byte[]> next = keys(prefix, 1);
      if (next.isEmpty()) {
        return true;
      }
      Place place = Place.read(epoch, ByteBuffer.wrap(state().delete(next.get(0))));
      GroupId group = GroupId.read(ByteBuffer.wrap(next.get(0), prefix.length, GroupId.BYTES));
      int size = number(state().get(groupKey(place, group)));
      if (shared.recovery().isLastAttemptDue(size)) {
        attempt(place, group, size);
      }
    } while (System.nanoTime() - sliceEnds < 0);
    return false;
  }

  /** False if some are left for the next tick. */
  private boolean releaseAll() {
    do {
      List<byte[]> next = keys(Entry.Kind.RELEASING.prefix(), 1);
      if (next.isEmpty()) {
        return true;
      }
      Entry key = Entry.parse(next.get(0));
      ByteBuffer value = ByteBuffer.wrap(state().delete(next.get(0)));
      int waiting = value.getInt();
      release(Place.read(key.epoch(), value), GroupId.read(key.body()), waiting);
    } while (System.nanoTime() - sliceEnds < 0);
    return false;
  }

  /** Sends on some of a recovered group's reports. Wrong shares can have let any number pile up. */
  private void release(Place place, GroupId group, int waiting) {
    byte[] next = state().get(groupKey(place, group));
    int left = Math.max(0, waiting - RELEASED_AT_ONCE);
    for (int i = left; i < waiting; i++) {
      byte[] report = state().delete(waitingKey(place, group, i));
      if (next.length == LayerKey.BYTES) {
        descend(Span.of(report), place.below(group, LayerKey.insecureImport(next)));
      }
    }
    if (left > 0) {
      state()
          .put(
              Entry.Kind.RELEASING.of(place.epoch(), group.encode()),
              Bytes.concat(Ints.toByteArray(left), place.encode()));
    }
  }

  /** Whether the group's secret was found. */
  @CanIgnoreReturnValue
  private boolean attempt(Place place, GroupId group, int size) {
    IntFunction<PackedReport> stored =
        i -> PackedReport.of(state().get(waitingKey(place, group, i)));
    Optional<Recovery.Recovered> recovered =
        shared.recovery().recover(size, stored, place.layer(), place.key());
    if (recovered.isEmpty()) {
      return false;
    }
    LayerKey next = recovered.get().next();
    Optional<List<String>> values = recovered.get().values();
    state().put(groupKey(place, group), values.isPresent() ? next.insecureExport() : NOTHING);
    values.ifPresent(
        revealed ->
            publish(
                Entry.Kind.REVEALED.of(place.epoch(), group.encode()),
                new RevealedGroup(place.parent(), size, next, revealed).encode()));
    if (size > shared.parameters().threshold()) {
      state().put(troubledKey(place, group), null);
    }
    release(place, group, size);
    return true;
  }

  private static byte[] groupKey(Place place, GroupId group) {
    return Entry.Kind.GROUP.of(place.epoch(), group.encode());
  }

  private static byte[] waitingKey(Place place, GroupId group, int position) {
    return Entry.Kind.WAITING.of(place.epoch(), group.encode(), Ints.toByteArray(position));
  }

  private static byte[] troubledKey(Place place, GroupId group) {
    return Entry.Kind.TROUBLED.of(place.epoch(), Ints.toByteArray(place.layer()), group.encode());
  }

  private static int number(byte @Nullable [] stored) {
    return stored == null ? 0 : Ints.fromByteArray(stored);
  }
}
