package nebula.aggregator.internal.index;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.Lists;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.Collections;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executor;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.Consumer;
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
  /** Released reports go on in pieces of this many, so that no piece holds a lock for long. */
  private static final int PIECE_REPORTS = 1024;

  private final Recovery recovery;
  private final Footprint footprint;
  private final Corrections corrections;
  private final int reportBytes;
  private final int layers;
  private final int threshold;

  /** Only a collection of listed values has cells. */
  private final @Nullable Cells cells;

  private final KeyedHash hash;
  private final IdentitySet identities;
  private final BinTree bins;
  private final Group.Revealed root;
  private final Map<GroupKey, Group> groups = new ConcurrentHashMap<>();
  private final List<Group.Revealed> revealed = Collections.synchronizedList(new ArrayList<>());
  private final LongAdder waiting = new LongAdder();

  /** The heap that is kept free for the groups whose shares wait to be corrected. */
  private final LongAdder promised = new LongAdder();

  /** This is volatile because gauges read it. It changes while no thread adds reports. */
  private volatile boolean shed;

  /** Work that one thread has yet to do, after it has revealed groups. */
  private static final class Cascade {
    final Deque<Released> released = new ArrayDeque<>();

    /** What was promised to these groups. It stays counted until their reports have used it. */
    long promised;
  }

  /** Reports of a group that was just revealed, which still have to go on from it. */
  private record Released(Group.Revealed from, List<PackedReport> reports) {}

  /**
   * {@code hash} makes the digests of groups, so an index is restored with the one it was made
   * with.
   */
  public TagIndex(Primitives primitives, Parameters parameters, KeyedHash hash) {
    recovery = new Recovery(primitives, parameters);
    footprint = new Footprint(parameters);
    threshold = parameters.threshold();
    corrections = new Corrections(threshold);
    reportBytes = parameters.layout().reportBytes();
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

  public Footprint footprint() {
    return footprint;
  }

  /**
   * Returns an estimate of the heap that the index needs until it has closed, if no more reports
   * come and waiting reports are kept elsewhere. It takes no lock that is held for long.
   */
  public long heapBytes() {
    return (shed ? 0 : identities.size() * Footprint.REPORT_BYTES)
        + waitingReports() * Footprint.WAITING_BYTES
        + groups() * Footprint.GROUP_BYTES
        + (long) revealed.size() * Footprint.REVEALED_BYTES
        + promised.sum()
        + bins.heapBytes();
  }

  /**
   * Indexes the chosen reports of a batch, which are new, and everything that they release.
   *
   * @param stored gives a report of the batch in the form to keep if it has to wait
   */
  public void add(ReportBatch batch, BitSet chosen, IntFunction<PackedReport> stored) {
    Cascade cascade = new Cascade();
    for (int i = chosen.nextSetBit(0); i >= 0; i = chosen.nextSetBit(i + 1)) {
      int position = i;
      if (cells != null) {
        countCell(cells, batch.get(i));
      } else {
        descend(PackedReport.of(batch.get(i)), () -> stored.apply(position), root, cascade);
        if (!cascade.released.isEmpty() || cascade.promised > 0) {
          finish(cascade, Runnable::run);
        }
      }
    }
  }

  /**
   * Corrects shares for one step of the budget, which this many collections split. Other threads
   * may add reports meanwhile, but none may copy or shed the index.
   *
   * @param changes runs each change to the counts, on this thread. Decoding runs outside it.
   */
  public void correct(int collections, Executor changes) {
    corrections.earn(collections);
    runDeferred(changes);
  }

  /**
   * Tries the groups with wrong shares with all that they have, and returns false if the budget of
   * closing ran out first. No thread may add reports meanwhile, or afterwards.
   */
  @CanIgnoreReturnValue
  public boolean recoverRemaining() {
    corrections.beginClosing(identities.size());
    groups.forEach(this::deferIfDue);
    runDeferred(Runnable::run);
    return corrections.isDone();
  }

  /**
   * Frees all but the revealed groups and their bins. No thread may add reports meanwhile, or
   * afterwards, so only a {@link #recount} can bring the counts up to date.
   */
  public void shed() {
    shed = true;
    identities.shed();
    corrections.clear();
    groups.values().removeIf(group -> group.revealed == null);
    waiting.reset();
    promised.reset();
  }

  public boolean isShed() {
    return shed;
  }

  /**
   * Counts all of an epoch's stored reports anew, repeats included, in the memory that {@link
   * Footprint#recounted} gives. It takes the place of {@link #recoverRemaining}, and returns the
   * same. It sorts the reports to find their groups, so a group below the threshold takes no
   * memory.
   */
  @CanIgnoreReturnValue
  public boolean recount(List<PackedReport> stored) {
    shed();
    bins.resetCounts();
    corrections.beginClosing(stored.size());
    SortedReports reports = SortedReports.distinct(stored, hash);
    if (cells != null) {
      for (PackedReport report : reports) {
        countCell(cells, report.slice(0, reportBytes));
      }
    } else {
      Cascade cascade = new Cascade();
      cascade.released.push(new Released(root, reports));
      finish(cascade, Runnable::run);
      runDeferred(Runnable::run);
    }
    return corrections.isDone();
  }

  /** Returns what the index holds now. No thread may add reports during this call. */
  public IndexCopy copy() {
    return new IndexCopy(identities, bins, revealed.subList(1, revealed.size()), groups);
  }

  /** Visits the reports of the hidden groups. No thread may add reports meanwhile. */
  public void forEachWaiting(Consumer<PackedReport> visitor) {
    for (Group group : groups.values()) {
      List<PackedReport> reports = group.waiting();
      if (reports != null) {
        reports.forEach(visitor);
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
        Group group = groupOf(key);
        requireNonNull(group.waiting()).add(report);
        waiting.increment();
        if (group.size() == threshold) {
          stall(key, group);
        } else if (group.size() > threshold) {
          promised.add(promiseIn(key));
          deferIfDue(key, group);
        }
      }
    };
  }

  private void countCell(Cells listed, Span report) {
    bins.descend(root.bin(), listed.valuesOf(ListedReport.cell(report))).add(1);
  }

  /** Passes released reports on. It uses a queue, because a cascade can be 1024 layers deep. */
  private void finish(Cascade cascade, Executor changes) {
    while (!cascade.released.isEmpty()) {
      Released next = cascade.released.pop();
      changes.execute(() -> pass(next, cascade));
    }
    promised.add(-cascade.promised);
    cascade.promised = 0;
  }

  private void pass(Released next, Cascade cascade) {
    Group.Revealed parent = next.from();
    if (next.reports() instanceof SortedReports sorted) {
      sorted.forEachGroup(
          report ->
              recovery
                  .open(report.loaded(), parent.nextLayer(), parent.next())
                  .map(layer -> GroupKey.of(parent.number(), layer, hash)),
          threshold,
          (key, reports) -> joinAll(key, reports, cascade));
    } else {
      for (PackedReport report : next.reports()) {
        descend(report.loaded(), () -> report, parent, cascade);
      }
    }
  }

  private void descend(
      PackedReport report, Supplier<PackedReport> stored, Group.Revealed from, Cascade cascade) {
    Group.Revealed parent = from;
    while (parent.nextLayer() < layers) {
      Optional<OpenLayer> layer = recovery.open(report, parent.nextLayer(), parent.next());
      if (layer.isEmpty()) {
        return;
      }
      GroupKey key = GroupKey.of(parent.number(), layer.get(), hash);
      Group group = groupOf(key);
      Group.Revealed known = group.revealed;
      parent = known != null ? known : join(key, group, stored.get(), cascade);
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
      GroupKey key, Group group, PackedReport report, Cascade cascade) {
    synchronized (group) {
      if (group.waiting == null) {
        return group.revealed;
      }
      group.waiting.add(report);
      waiting.increment();
      int size = group.waiting.size();
      if (size == threshold) {
        attemptPlain(key, group, cascade);
      } else if (size > threshold) {
        promised.add(promiseIn(key));
        int shares = corrections.shares(group.tried, size);
        if (corrections.isDue(group.tried, size) && corrections.tryPay(shares)) {
          conclude(key, group, decode(key, group, size, shares), shares, size, cascade);
        } else {
          deferIfDue(key, group);
        }
      }
      return null;
    }
  }

  /** Gives a group all of its reports at once, in a recount. */
  private void joinAll(GroupKey key, SortedReports reports, Cascade cascade) {
    Group group = groupOf(key);
    Group.Revealed known = group.revealed;
    if (known != null) {
      release(known, reports, cascade);
      return;
    }
    synchronized (group) {
      group.waiting = reports;
      waiting.add(reports.size());
      attemptPlain(key, group, cascade);
    }
  }

  /** Tries a group's first threshold of shares, which reveal it unless one of them is wrong. */
  private void attemptPlain(GroupKey key, Group group, Cascade cascade) {
    decode(key, group, threshold, threshold)
        .ifPresentOrElse(
            recovered -> reveal(key, group, recovered, cascade), () -> stall(key, group));
  }

  /** Notes that a group has a threshold of reports and is still hidden. */
  private void stall(GroupKey key, Group group) {
    synchronized (group) {
      group.tried = threshold;
      promised.add(group.size() * promiseIn(key));
      deferIfDue(key, group);
    }
  }

  private void deferIfDue(GroupKey key, Group group) {
    synchronized (group) {
      if (group.waiting != null && corrections.isDue(group.tried, group.waiting.size())) {
        corrections.defer(new Corrections.Attempt(key, group, group.tried));
        group.tried = Group.DEFERRED;
      }
    }
  }

  /** Nothing else reveals a group whose attempt is deferred, so decoding needs no lock. */
  private void runDeferred(Executor changes) {
    Cascade cascade = new Cascade();
    for (var next = corrections.poll(); next.isPresent(); next = corrections.poll()) {
      GroupKey key = next.get().key();
      Group group = next.get().group();
      int size = group.size();
      int shares = corrections.shares(next.get().tried(), size);
      corrections.pay(shares);
      Optional<Recovery.Recovered> outcome = decode(key, group, size, shares);
      changes.execute(() -> conclude(key, group, outcome, shares, size, cascade));
      finish(cascade, changes);
    }
  }

  /** Decodes some of the shares of a group's first {@code size} reports. */
  private Optional<Recovery.Recovered> decode(GroupKey key, Group group, int size, int shares) {
    Group.Revealed parent = revealed.get(key.parent());
    return recovery.recover(size, shares, group::report, parent.nextLayer(), parent.next());
  }

  /** Acts on an attempt to correct some of the shares of a group's first {@code size} reports. */
  private void conclude(
      GroupKey key,
      Group group,
      Optional<Recovery.Recovered> outcome,
      int shares,
      int size,
      Cascade cascade) {
    synchronized (group) {
      if (outcome.isPresent()) {
        cascade.promised += group.size() * promiseIn(key);
        reveal(key, group, outcome.get(), cascade);
      } else {
        group.tried = Corrections.triedAfter(shares, size);
        deferIfDue(key, group);
      }
    }
  }

  private long promiseIn(GroupKey key) {
    return footprint.promisedTo(revealed.get(key.parent()).nextLayer());
  }

  /** The caller holds the group's lock. A group whose plaintext is no value just ends. */
  private void reveal(GroupKey key, Group group, Recovery.Recovered recovered, Cascade cascade) {
    Group.Revealed parent = revealed.get(key.parent());
    List<PackedReport> reports = requireNonNull(group.waiting());
    group.stopWaiting();
    waiting.add(-reports.size());
    if (recovered.values().isPresent()) {
      LayerKey next = parent.nextLayer() + 1 == layers ? null : recovered.next();
      Group.Revealed now =
          register(key, group, next, bins.descend(parent.bin(), recovered.values().get()));
      release(now, reports, cascade);
      group.revealed = now;
    }
  }

  private void release(Group.Revealed from, List<PackedReport> reports, Cascade cascade) {
    from.bin().add(reports.size());
    if (from.nextLayer() == layers) {
      return;
    }
    List<List<PackedReport>> pieces =
        reports instanceof SortedReports
            ? List.of(reports)
            : Lists.partition(reports, PIECE_REPORTS);
    pieces.forEach(piece -> cascade.released.push(new Released(from, piece)));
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
