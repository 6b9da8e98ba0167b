package nebula.aggregator.internal.index;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import nebula.protocol.internal.report.PackedReport;

/**
 * What a {@link TagIndex} held at one moment, which can be exported while the index grows. Taking
 * it copies counts and references, and reads no report. An index has one copy at a time.
 */
public final class IndexCopy implements AutoCloseable {
  private final IdentitySet identities;
  private final List<BinTree.Node> bins;
  private final long[] counts;
  private final List<Group.Revealed> revealed;
  private final List<GroupKey> ended = new ArrayList<>();

  // Each waiting report is in the second list, and the key of its group in the first.
  private final List<GroupKey> waitingIn = new ArrayList<>();
  private final List<PackedReport> waiting = new ArrayList<>();

  IndexCopy(
      IdentitySet identities,
      BinTree tree,
      List<Group.Revealed> revealed,
      Map<GroupKey, Group> groups) {
    this.identities = identities;
    this.revealed = List.copyOf(revealed);
    bins = tree.nodes();
    counts = bins.stream().mapToLong(BinTree.Node::count).toArray();
    groups.forEach(
        (key, group) -> {
          List<PackedReport> reports = group.waiting();
          if (reports != null) {
            for (PackedReport report : reports) {
              waitingIn.add(key);
              waiting.add(report);
            }
          } else if (group.revealed == null) {
            ended.add(key);
          }
        });
    identities.beginExport();
  }

  /** Passes all that the index held to an image. */
  public void export(IndexImage image) throws IOException {
    for (BinTree.Node bin : bins) {
      image.bins().bin(requireNonNull(bin.parent).id, bin.value, counts[bin.id]);
    }
    identities.export(image);
    for (Group.Revealed group : revealed) {
      image.revealed(requireNonNull(group.key()), group.bin().id, group.next());
    }
    for (GroupKey key : ended) {
      image.ended(key);
    }
    for (int i = 0; i < waiting.size(); i++) {
      image.waiting(waitingIn.get(i), waiting.get(i));
    }
  }

  @Override
  public void close() {
    identities.endExport();
  }
}
