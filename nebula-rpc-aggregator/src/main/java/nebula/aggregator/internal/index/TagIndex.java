package nebula.aggregator.internal.index;

import static java.util.Objects.requireNonNull;

import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import nebula.aggregator.internal.index.Group.Revealed;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.GroupSecret;
import nebula.protocol.internal.OpenLayer;
import nebula.protocol.internal.PackedReport;
import nebula.protocol.internal.Parameters;
import nebula.protocol.internal.Recovery;
import org.jspecify.annotations.Nullable;

/**
 * The groups of one epoch. A report is counted down through the revealed groups that it belongs to,
 * and waits in the first hidden one. Any number of threads may add reports at once.
 */
public final class TagIndex {
  private final Recovery recovery;
  private final int layers;
  private final KeyedHash hash;
  private final IdentitySet identities;
  private final BinTree bins;
  private final Revealed root;
  private final Map<Group.Key, Group> groups = new ConcurrentHashMap<>();

  /** Hidden groups that have a threshold of reports, and so must have a wrong share. */
  private final Map<Group.Key, Group> troubled = new ConcurrentHashMap<>();

  /** The reports of a group that was just revealed, which still have to go on from it. */
  private record Released(Revealed from, List<PackedReport> reports) {}

  public TagIndex(Primitives primitives, Parameters parameters) {
    recovery = new Recovery(primitives, parameters);
    layers = parameters.layout().layers();
    hash = KeyedHash.random(primitives.random());
    identities = new IdentitySet(hash);
    bins = new BinTree(parameters);
    root = new Revealed(null, 0, bins.root());
  }

  /** Where callers, one at a time, find out whether a report is new before they add it. */
  public IdentitySet identities() {
    return identities;
  }

  public BinTree bins() {
    return bins;
  }

  /**
   * Indexes a new report, and everything that it releases.
   *
   * @param stored the same report in the form to keep if it has to wait
   */
  public void add(byte[] report, PackedReport stored) {
    Deque<Released> released = new ArrayDeque<>(0);
    descend(PackedReport.of(report), stored, root, released);
    cascade(released);
  }

  /** Tries every troubled group once more, from the first layer down. No one may add meanwhile. */
  public void recoverRemaining() {
    Deque<Released> released = new ArrayDeque<>();
    for (int layer = 0; layer < layers; layer++) {
      for (Map.Entry<Group.Key, Group> entry : List.copyOf(troubled.entrySet())) {
        if (entry.getKey().parent().nextLayer == layer) {
          attempt(entry.getKey(), entry.getValue(), released);
          cascade(released);
        }
      }
    }
  }

  /** A queue, because a cascade can be 1024 layers deep. */
  private void cascade(Deque<Released> released) {
    while (!released.isEmpty()) {
      Released next = released.pop();
      for (PackedReport report : next.reports()) {
        descend(report, report, next.from(), released);
      }
    }
  }

  private void descend(
      PackedReport report, PackedReport stored, Revealed from, Deque<Released> released) {
    Revealed parent = from;
    while (parent.nextLayer < layers) {
      Optional<OpenLayer> layer = recovery.open(report, parent.nextLayer, parent.secret);
      if (layer.isEmpty()) {
        return;
      }
      Group.Key key = keyOf(parent, layer.get());
      Group group = groups.computeIfAbsent(key, unused -> new Group());
      Revealed revealed = group.revealed;
      parent = revealed != null ? revealed : join(key, group, stored, released);
      if (parent == null) {
        return;
      }
      parent.bin.count.incrementAndGet();
    }
  }

  /** Makes the report wait, unless another thread has revealed the group in the meantime. */
  private @Nullable Revealed join(
      Group.Key key, Group group, PackedReport report, Deque<Released> released) {
    synchronized (group) {
      if (group.waiting == null) {
        return group.revealed;
      }
      group.waiting.add(report);
      if (recovery.isAttemptDue(group.waiting.size())) {
        attempt(key, group, released);
      }
      return null;
    }
  }

  private void attempt(Group.Key key, Group group, Deque<Released> released) {
    Revealed parent = key.parent();
    List<PackedReport> reports = requireNonNull(group.waiting);
    List<OpenLayer> members =
        recovery.sample(reports).stream()
            .map(report -> recovery.open(report, parent.nextLayer, parent.secret).orElseThrow())
            .toList();
    Optional<GroupSecret> secret = recovery.recover(members);
    if (secret.isEmpty()) {
      troubled.put(key, group);
      return;
    }
    troubled.remove(key);
    group.waiting = null;
    Optional<List<String>> values = recovery.values(secret.get(), parent.nextLayer, members.get(0));
    if (values.isPresent()) {
      Revealed revealed =
          new Revealed(secret.get(), parent.nextLayer + 1, bins.descend(parent.bin, values.get()));
      revealed.bin.count.addAndGet(reports.size());
      group.revealed = revealed;
      released.push(new Released(revealed, reports));
    }
  }

  private Group.Key keyOf(Revealed parent, OpenLayer layer) {
    byte[] identity = layer.groupIdentity();
    ByteBuffer tag = ByteBuffer.wrap(identity);
    return new Group.Key(
        parent, tag.getLong(0), tag.getLong(8), hash.of(identity, identity.length));
  }
}
