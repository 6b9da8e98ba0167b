package nebula.aggregator.internal.index;

import static java.util.Objects.requireNonNull;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.util.ArrayList;
import java.util.List;
import nebula.protocol.internal.report.LayerKey;
import nebula.protocol.internal.report.PackedReport;
import org.jspecify.annotations.Nullable;

/** The reports with one parent, tag and ciphertext. It is hidden, then either revealed or ended. */
final class Group {
  /** This value of {@link #tried} says that an attempt is deferred, so no other one is due. */
  static final int DEFERRED = Integer.MAX_VALUE;

  /** This is volatile, so that reports of a revealed group never wait for each other. */
  volatile @Nullable Revealed revealed;

  /** This holds the reports while the group is hidden, and is null afterwards. */
  @GuardedBy("this")
  @Nullable List<PackedReport> waiting = new ArrayList<>(1);

  /** How many of the reports the attempts to read the group have covered. */
  @GuardedBy("this")
  int tried;

  /** What reports need to go on from a revealed group, or from the root, which is number zero. */
  record Revealed(
      int number,
      @Nullable GroupKey key,
      @Nullable LayerKey next,
      int nextLayer,
      BinTree.Node bin) {}

  synchronized @Nullable List<PackedReport> waiting() {
    return waiting;
  }

  /** Returns the number of reports in a hidden group. */
  synchronized int size() {
    return requireNonNull(waiting).size();
  }

  synchronized PackedReport report(int index) {
    return requireNonNull(waiting).get(index);
  }

  synchronized void stopWaiting() {
    waiting = null;
  }
}
