package nebula.aggregator.internal.index;

import java.util.ArrayList;
import java.util.List;
import nebula.protocol.internal.report.LayerKey;
import nebula.protocol.internal.report.PackedReport;
import org.jspecify.annotations.Nullable;

/** The reports with one parent, tag and ciphertext. It is hidden, then either revealed or ended. */
final class Group {
  /** Read without the lock, so that reports of revealed groups never wait for each other. */
  volatile @Nullable Revealed revealed;

  /** The reports of a hidden group; null afterwards. Guarded by this. */
  @Nullable List<PackedReport> waiting = new ArrayList<>(1);

  /** What reports need to go on from a revealed group, or from the root, which is number zero. */
  record Revealed(
      int number,
      @Nullable GroupKey key,
      @Nullable LayerKey next,
      int nextLayer,
      BinTree.Node bin) {}
}
