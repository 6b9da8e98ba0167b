package nebula.aggregator.internal.index;

import java.io.IOException;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.report.LayerKey;
import nebula.protocol.internal.report.PackedReport;
import org.jspecify.annotations.Nullable;

/**
 * Takes all that a {@link TagIndex} holds, piece by piece. Each piece comes after those it refers
 * to.
 */
public interface IndexImage {
  /** Takes the bins of a tree. */
  interface Bins {
    /**
     * Bins are numbered from zero in the order given. Those of the first attribute have parent -1.
     */
    void bin(int parent, String value, long count) throws IOException;
  }

  Bins bins();

  /** Takes the x of any number of reports, end to end. */
  void identities(Span xs) throws IOException;

  /** Revealed groups are numbered from one in the order given. The last layer has no next key. */
  void revealed(GroupKey key, int bin, @Nullable LayerKey next) throws IOException;

  /** Takes a group whose plaintext was not a value. */
  void ended(GroupKey key) throws IOException;

  void waiting(GroupKey key, PackedReport report) throws IOException;
}
