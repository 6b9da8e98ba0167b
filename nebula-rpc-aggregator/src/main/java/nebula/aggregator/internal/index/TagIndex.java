package nebula.aggregator.internal.index;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.Collections;
import java.util.Deque;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.IntFunction;
import java.util.function.Supplier;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.collection.Cells;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.recovery.OpenLayer;
import nebula.protocol.internal.recovery.Recovery;
import nebula.protocol.internal.report.LayerKey;
import nebula.protocol.internal.report.ListedReport;
import nebula.protocol.internal.report.PackedReport;
import nebula.protocol.internal.report.ReportBatch;
import org.jspecify.annotations.Nullable;

/**
 * The groups of one epoch. A report is counted down through the revealed groups that it belongs to,
 * and waits in the first hidden one. A listed report has no group, and is counted in the bin of its
 * cell; those bins are exact, so they must never be shown. Any number of threads may add reports at
 * once.
 */
public final class TagIndex {
  // What the heap holds for each of these, rounded up from measurements.
  private static final int REPORT_BYTES = 32;
  private static final int WAITING_BYTES = 32;
  private static final int GROUP_BYTES = 160;
  private static final int REVEALED_BYTES = 100;

  private final Recovery recovery;
  private final int layers;

  /** Only a collection of listed values has cells. */
  private final @Nullable Cells cells;

  private final KeyedHash hash;
  private final IdentitySet identities;
  private final BinTree bins;
  private final Group.Revealed root;
  private final Map<GroupKey, Group> groups = new ConcurrentHashMap<>();
  private final List<Group.Revealed> revealed = Collections.synchronizedList(new ArrayList<>());
  private final LongAdder waiting = new LongAdder();

  /** The reports of a group that was just revealed, which still have to go on from it. */
  private record Released(Group.Revealed from, List<PackedReport> reports) {}

  /**
   * {@code hash} makes the digests of groups, so an index is restored with the one it was made
   * with.
   */
  public TagIndex(Primitives primitives, Parameters parameters, KeyedHash hash) {
    recovery = new Recovery(primitives, parameters);
    layers = parameters.layout().layers();
    cells = parameters.isListed() ? parameters.cells() : null;
    this.hash = hash;
    // The set gets a new key each time, because filling a table in the order of its own hash takes
    // quadratic time.
    identities = new IdentitySet(primitives.random());
    bins = new BinTree(parameters);
    root = new Group.Revealed(0, null, null, 0, bins.root());
    revealed.add(root);
  }

  /** Callers ask this set, one at a time, whether a report is new before they add it. */
  public IdentitySet identities() {
    return identities;
  }

  public BinTree bins() {
    return bins;
  }

  public long waitingReports() {
    return waiting.sum();
  }

  public long groups() {
    return groups.size();
  }

  /** An estimate of the heap in use, if waiting reports are kept elsewhere. */
  public long heapBytes() {
    return identities.size() * REPORT_BYTES
        + waitingReports() * WAITING_BYTES
        + groups() * GROUP_BYTES
        + (long) revealed.size() * REVEALED_BYTES
        + bins.heapBytes();
  }

  /**
   * Indexes the chosen reports of a batch, which are new, and everything that they release.
   *
   * @param stored gives a report of the batch in the form to keep if it has to wait
   */
  public void add(ReportBatch batch, BitSet chosen, IntFunction<PackedReport> stored) {
    Deque<Released> released = new ArrayDeque<>();
    for (int i = chosen.nextSetBit(0); i >= 0; i = chosen.nextSetBit(i + 1)) {
      int position = i;
      if (cells != null) {
        bins.descend(root.bin(), cells.valuesOf(ListedReport.cell(batch.get(i)))).add(1);
      } else {
        descend(PackedReport.of(batch.get(i)), () -> stored.apply(position), root, released);
        cascade(released);
      }
    }
  }

  /**
   * Tries groups with wrong shares once more, from the first layer down. No thread may add reports
   * meanwhile.
   */
  public void recoverRemaining() {
    Set<Group> tried = new HashSet<>();
    Deque<Released> released = new ArrayDeque<>();
    // A group gets all its reports when its parent is revealed, so one try each is enough.
    for (boolean progress = true; progress; ) {
      progress = false;
      for (Map.Entry<GroupKey, Group> entry : groups.entrySet()) {
        List<PackedReport> reports = entry.getValue().waiting();
        if (reports != null
            && recovery.isLastAttemptDue(reports.size())
            && tried.add(entry.getValue())) {
          attempt(entry.getKey(), entry.getValue(), released);
          progress |= !released.isEmpty();
          cascade(released);
        }
      }
    }
  }

  /** Passes all that the index holds to an image. No thread may add reports meanwhile. */
  public void export(IndexImage image) throws IOException {
    bins.export(image.bins());
    identities.export(image);
    for (Group.Revealed group : revealed.subList(1, revealed.size())) {
      image.revealed(requireNonNull(group.key()), group.bin().id, group.next());
    }
    for (Map.Entry<GroupKey, Group> entry : groups.entrySet()) {
      Group group = entry.getValue();
      List<PackedReport> reports = group.waiting();
      if (reports != null) {
        for (PackedReport report : reports) {
          image.waiting(entry.getKey(), report);
        }
      } else if (group.revealed == null) {
        image.ended(entry.getKey());
      }
    }
  }

  /** Fills this index, which is new, with what another has exported. */
  public IndexImage restorer() {
    return new IndexImage() {
      @Override
      public Bins bins() {
        return bins::restore;
      }

      @Override
      public void identities(Span xs) {
        identities.restore(xs);
      }

      @Override
      public void revealed(GroupKey key, int bin, @Nullable LayerKey next) {
        groupOf(key).revealed = register(key, groupOf(key), next, bins.node(bin));
      }

      @Override
      public void ended(GroupKey key) {
        groupOf(key).stopWaiting();
      }

      @Override
      public void waiting(GroupKey key, PackedReport report) {
        Objects.checkIndex(key.parent(), revealed.size());
        requireNonNull(groupOf(key).waiting()).add(report);
        waiting.increment();
      }
    };
  }

  /** Passes released reports on. It uses a queue, because a cascade can be 1024 layers deep. */
  private void cascade(Deque<Released> released) {
    while (!released.isEmpty()) {
      Released next = released.pop();
      for (PackedReport report : next.reports()) {
        descend(report.loaded(), () -> report, next.from(), released);
      }
    }
  }

  private void descend(
      PackedReport report,
      Supplier<PackedReport> stored,
      Group.Revealed from,
      Deque<Released> released) {
    Group.Revealed parent = from;
    while (parent.nextLayer() < layers) {
      Optional<OpenLayer> layer = recovery.open(report, parent.nextLayer(), parent.next());
      if (layer.isEmpty()) {
        return;
      }
      GroupKey key = GroupKey.of(parent.number(), layer.get(), hash);
      Group group = groupOf(key);
      Group.Revealed known = group.revealed;
      parent = known != null ? known : join(key, group, stored.get(), released);
      if (parent == null) {
        return;
      }
      parent.bin().add(1);
    }
  }

  private Group groupOf(GroupKey key) {
    Group group = groups.get(key);
    return group != null ? group : groups.computeIfAbsent(key, unused -> new Group());
  }

  /** Makes the report wait, unless another thread has revealed the group in the meantime. */
  private Group.@Nullable Revealed join(
      GroupKey key, Group group, PackedReport report, Deque<Released> released) {
    synchronized (group) {
      if (group.waiting == null) {
        return group.revealed;
      }
      group.waiting.add(report);
      waiting.increment();
      if (recovery.isAttemptDue(group.waiting.size())) {
        attempt(key, group, released);
      }
      return null;
    }
  }

  private void attempt(GroupKey key, Group group, Deque<Released> released) {
    Group.Revealed parent = revealed.get(key.parent());
    List<PackedReport> reports = requireNonNull(group.waiting());
    recovery
        .recover(reports.size(), reports::get, parent.nextLayer(), parent.next())
        .ifPresent(
            recovered -> {
              group.stopWaiting();
              waiting.add(-reports.size());
              recovered
                  .values()
                  .ifPresent(
                      values -> {
                        boolean isLast = parent.nextLayer() + 1 == layers;
                        Group.Revealed now =
                            register(
                                key,
                                group,
                                isLast ? null : recovered.next(),
                                bins.descend(parent.bin(), values));
                        now.bin().add(reports.size());
                        group.revealed = now;
                        if (!isLast) {
                          released.push(new Released(now, reports));
                        }
                      });
            });
  }

  private Group.Revealed register(
      GroupKey key, Group group, @Nullable LayerKey next, BinTree.Node bin) {
    group.stopWaiting();
    synchronized (revealed) {
      Group.Revealed numbered =
          new Group.Revealed(
              revealed.size(), key, next, revealed.get(key.parent()).nextLayer() + 1, bin);
      revealed.add(numbered);
      return numbered;
    }
  }
}
