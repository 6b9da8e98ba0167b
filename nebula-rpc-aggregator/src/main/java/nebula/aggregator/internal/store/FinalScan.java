package nebula.aggregator.internal.store;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.collect.ImmutableList;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.Set;
import nebula.aggregator.internal.index.Histogram;
import nebula.protocol.internal.collection.Parameters;
import nebula.results.internal.BinFilter;
import nebula.v1.Collection;
import nebula.v1.EpochStatus;
import org.jspecify.annotations.Nullable;

/**
 * Picks bins from an encoded final histogram in one pass. It builds no tree, and makes no object
 * for most of the bins that a filter leaves out.
 */
public final class FinalScan {
  private static final int SKETCH_BITS = 1 << 14;

  private final EpochStatus status;
  private final Parameters parameters;
  private final ByteBuffer entries;

  /** The content's parameters are built only if they differ from the {@code current} ones. */
  public FinalScan(ByteBuffer content, Parameters current) throws IOException {
    status = FinalFile.status(content);
    Collection collection = FinalFile.collection(content);
    parameters =
        collection.equals(FinalFile.storedForm(current)) ? current : new Parameters(collection);
    entries = content.slice();
  }

  public EpochStatus status() {
    return status;
  }

  public Parameters parameters() {
    return parameters;
  }

  /** Returns the bins of this many attributes that pass the filter, largest first. */
  public List<Histogram.Count> counts(int depth, BinFilter filter) {
    Condition[] conditions =
        parameters.attributeNames().stream()
            .map(name -> new Condition(filter.allowed().get(name)))
            .toArray(Condition[]::new);
    boolean nested = parameters.collection().getNested();
    Prefix root = new Prefix(List.of(), 0);
    List<Prefix> found = new ArrayList<>();
    // For each entry, this holds the prefix that it counts for. A parent comes before its children.
    List<@Nullable Prefix> byEntry = new ArrayList<>();
    for (int next = 0; next < entries.limit(); ) {
      // The layout is that of StateFrames.binEntry.
      int parentEntry = entries.getInt(next);
      int length = entries.getChar(next + Integer.BYTES);
      int start = next + Integer.BYTES + Character.BYTES;
      next = start + length + Long.BYTES;

      Prefix parent = parentEntry < 0 ? root : byEntry.get(parentEntry);
      Prefix prefix = null;
      if (parent != null && parent.depth < depth) {
        String value = conditions[parent.depth].valueIfWanted(entries, start, length);
        if (value != null) {
          prefix = parent.child(value, entries.getLong(start + length));
          if (prefix.depth == depth) {
            found.add(prefix);
          }
        }
      } else if (parent != null && !nested) {
        // A flat collection counts whole records only, so a shorter bin is the sum of those.
        parent.count += entries.getLong(start + length);
        prefix = parent;
      }
      byEntry.add(prefix);
    }
    return found.stream()
        .map(prefix -> new Histogram.Count(prefix.values, prefix.count))
        .sorted(Histogram.LARGEST_FIRST)
        .toList();
  }

  private static final class Prefix {
    final List<String> values;
    final int depth;
    long count;

    Prefix(List<String> values, long count) {
      this.values = values;
      this.depth = values.size();
      this.count = count;
    }

    Prefix child(String value, long reports) {
      return new Prefix(
          ImmutableList.<String>builderWithExpectedSize(depth + 1)
              .addAll(values)
              .add(value)
              .build(),
          reports);
    }
  }

  /** The values that one attribute may have. A sketch of them rules out most others undecoded. */
  private static final class Condition {
    private final @Nullable Set<String> wanted;
    private final BitSet sketches = new BitSet(SKETCH_BITS);

    Condition(@Nullable Set<String> wanted) {
      this.wanted = wanted;
      if (wanted != null) {
        for (String value : wanted) {
          byte[] bytes = value.getBytes(UTF_8);
          sketches.set(sketch(ByteBuffer.wrap(bytes), 0, bytes.length));
        }
      }
    }

    @Nullable String valueIfWanted(ByteBuffer entries, int start, int length) {
      if (wanted != null && !sketches.get(sketch(entries, start, length))) {
        return null;
      }
      byte[] bytes = new byte[length];
      entries.get(start, bytes);
      String value = new String(bytes, UTF_8);
      return wanted == null || wanted.contains(value) ? value : null;
    }

    /** Values that collide only cost their decoding. Eight bytes are taken at a time. */
    private static int sketch(ByteBuffer bytes, int start, int length) {
      long odd = 0x9e3779b97f4a7c15L;
      long hash = length;
      int at = start;
      for (; at + Long.BYTES <= start + length; at += Long.BYTES) {
        hash = (hash + bytes.getLong(at)) * odd;
      }
      for (; at < start + length; at++) {
        hash = (hash + bytes.get(at)) * odd;
      }
      return (int) (hash >>> 48) & (SKETCH_BITS - 1);
    }
  }
}
