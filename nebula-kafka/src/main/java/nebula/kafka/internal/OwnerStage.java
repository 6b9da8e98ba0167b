package nebula.kafka.internal;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.util.Iterator;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.IntFunction;
import nebula.crypto.internal.Span;
import nebula.kafka.internal.Payloads.Backlog;
import nebula.kafka.internal.Payloads.Group;
import nebula.kafka.internal.Payloads.Numbered;
import nebula.kafka.internal.Payloads.Place;
import nebula.kafka.internal.Payloads.Routed;
import nebula.protocol.internal.recovery.Recovery;
import nebula.protocol.internal.report.LayerKey;
import nebula.protocol.internal.report.PackedReport;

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

  private static final int RELEASED_AT_ONCE = 500;

  private static final int QUEUED_CORRECTIONS = 1000;

  /**
   * The troubled groups whose next attempt is due. Correcting shares is slow, and one record can
   * make so many due that its transaction would time out on every try. So ticks make the attempts.
   * The queue need not be complete or stored, since closing tries every troubled group.
   */
  private final Set<Entry<Numbered, Place>> corrections = new LinkedHashSet<>();

  OwnerStage(Shared shared) {
    super(shared, NAME);
  }

  @Override
  void take(Entry<?, ?> entry) {
    if (entry.is(Kind.BARRIER)) {
      arriveAt(entry.as(Kind.BARRIER));
      tick();
      return;
    }
    int reportBytes = shared.parameters().layout().reportBytes();
    for (Routed.Report report : entry.as(Kind.ROUTED).body().reports(reportBytes)) {
      keep(entry.epoch(), report.group(), report.place(), report.packed());
    }
  }

  private void keep(long epoch, GroupId group, Place place, Span report) {
    noteLayer();
    Group known = state().get(Kind.GROUP.of(epoch, group));
    if (known == null || known.waiting() > 0) {
      int size = known == null ? 1 : known.waiting() + 1;
      state().put(waitingKey(epoch, group, size - 1), report);
      state().put(Kind.GROUP.of(epoch, group), new Group(size, null));
      if (size == shared.parameters().threshold()) {
        if (!attempt(epoch, group, place, size)) {
          state().put(troubledKey(epoch, group, place), place);
        }
      } else if (shared.recovery().isAttemptDue(size) && corrections.size() < QUEUED_CORRECTIONS) {
        corrections.add(troubledKey(epoch, group, place));
      }
    } else if (known.next() != null) {
      count(epoch, group);
      descend(epoch, report, place.below(group, known.next()));
    }
  }

  /** Barriers fill in the order of their layers, since each one needs this task's own. */
  @Override
  void tick() {
    startSlice();
    if (!releaseAll()) {
      return;
    }
    for (Entry<Integer, Integer> barrier : state().keys(Kind.BARRIER.all(), Integer.MAX_VALUE)) {
      int layer = barrier.body();
      if (requireNonNullElse(state().get(barrier), 0) == shared.partitions()
          && makeLastAttempts(barrier.epoch(), layer)
          && releaseAll()) {
        state().remove(barrier);
        if (layer + 1 < shared.parameters().layout().layers()) {
          sendBarrier(barrier.epoch(), layer + 1);
        } else {
          finish(barrier.epoch());
        }
      }
    }
    correctSome();
  }

  /** A group that is no longer troubled has been revealed, or has had its last attempt. */
  private void correctSome() {
    for (Iterator<Entry<Numbered, Place>> due = corrections.iterator(); due.hasNext(); ) {
      Entry<Numbered, Place> troubled = due.next();
      due.remove();
      Place place = state().get(troubled);
      if (place != null) {
        correct(troubled, place);
      }
      if (!sliceHasTimeLeft()) {
        return;
      }
    }
  }

  /** Correcting one wrong share takes two spare ones. */
  private void correct(Entry<Numbered, Place> troubled, Place place) {
    GroupId group = troubled.body().group();
    int size = requireNonNull(state().get(Kind.GROUP.of(troubled.epoch(), group))).waiting();
    if (size > shared.parameters().threshold() + 1) {
      attempt(troubled.epoch(), group, place, size);
    }
  }

  /** Returns false if some troubled groups may be left for the next tick. */
  private boolean makeLastAttempts(long epoch, int layer) {
    do {
      List<Entry<Numbered, Place>> next = state().keys(Kind.TROUBLED.in(epoch, layer), 1);
      if (next.isEmpty()) {
        return true;
      }
      correct(next.get(0), state().take(next.get(0)));
    } while (sliceHasTimeLeft());
    return false;
  }

  /** Returns false if some reports of recovered groups may be left for the next tick. */
  private boolean releaseAll() {
    do {
      List<Entry<GroupId, Backlog>> next = state().keys(Kind.RELEASING.all(), 1);
      if (next.isEmpty()) {
        return true;
      }
      Backlog backlog = state().take(next.get(0));
      release(next.get(0).epoch(), next.get(0).body(), backlog.place(), backlog.waiting());
    } while (sliceHasTimeLeft());
    return false;
  }

  /** Sends on some of a recovered group's reports. Wrong shares can have let any number pile up. */
  private void release(long epoch, GroupId group, Place place, int waiting) {
    LayerKey next = requireNonNull(state().get(Kind.GROUP.of(epoch, group))).next();
    int left = Math.max(0, waiting - RELEASED_AT_ONCE);
    for (int i = left; i < waiting; i++) {
      Span report = state().take(waitingKey(epoch, group, i));
      if (next != null) {
        descend(epoch, report, place.below(group, next));
      }
    }
    if (left > 0) {
      state().put(Kind.RELEASING.of(epoch, group), new Backlog(left, place));
    }
  }

  /** Tries to recover the group's secret, and returns whether it was found. */
  @CanIgnoreReturnValue
  private boolean attempt(long epoch, GroupId group, Place place, int size) {
    IntFunction<PackedReport> stored =
        i -> PackedReport.of(requireNonNull(state().get(waitingKey(epoch, group, i))));
    Optional<Recovery.Recovered> recovered =
        shared.recovery().recover(size, stored, place.layer(), place.key());
    if (recovered.isEmpty()) {
      return false;
    }
    LayerKey next = recovered.get().next();
    Optional<List<String>> values = recovered.get().values();
    state().put(Kind.GROUP.of(epoch, group), new Group(0, values.isPresent() ? next : null));
    if (values.isPresent()) {
      publish(
          Kind.REVEALED.of(epoch, group),
          new RevealedGroup(place.parent(), size, next, values.get()));
    }
    if (size > shared.parameters().threshold()) {
      state().remove(troubledKey(epoch, group, place));
    }
    release(epoch, group, place, size);
    return true;
  }

  private static Entry<Numbered, Span> waitingKey(long epoch, GroupId group, int position) {
    return Kind.WAITING.of(epoch, new Numbered(position, group));
  }

  private static Entry<Numbered, Place> troubledKey(long epoch, GroupId group, Place place) {
    return Kind.TROUBLED.of(epoch, new Numbered(place.layer(), group));
  }
}
