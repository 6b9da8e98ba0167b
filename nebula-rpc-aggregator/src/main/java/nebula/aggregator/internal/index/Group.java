package nebula.aggregator.internal.index;

import java.util.ArrayList;
import java.util.List;
import nebula.protocol.internal.GroupSecret;
import nebula.protocol.internal.PackedReport;
import org.jspecify.annotations.Nullable;

/** The reports with one parent, tag and ciphertext. It is hidden, then either revealed or ended. */
final class Group {
  /** Read without the lock, so that reports of revealed groups never wait for each other. */
  volatile @Nullable Revealed revealed;

  /** The reports of a hidden group; null afterwards. Guarded by this. */
  @Nullable List<PackedReport> waiting = new ArrayList<>(1);

  /**
   * What identifies a group. A ciphertext can be long, so a secretly keyed digest of it and the tag
   * stands in: two of them meet by chance, once in 2^64.
   */
  record Key(Revealed parent, long tagHigh, long tagLow, long digest) {
    @Override
    public String toString() {
      return "Key[hidden]";
    }
  }

  /** What reports need to go on from a revealed group, or from the root. Compared by identity. */
  static final class Revealed {
    final @Nullable GroupSecret secret;
    final int nextLayer;
    final BinTree.Node bin;

    Revealed(@Nullable GroupSecret secret, int nextLayer, BinTree.Node bin) {
      this.secret = secret;
      this.nextLayer = nextLayer;
      this.bin = bin;
    }
  }
}
