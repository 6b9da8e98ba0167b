package nebula.aggregator.internal.store;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.collect.ImmutableList;
import com.google.common.collect.Lists;
import com.google.common.primitives.Ints;
import com.google.common.primitives.Longs;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;
import nebula.aggregator.internal.index.Histogram;
import nebula.protocol.internal.collection.Parameters;
import nebula.results.internal.BinFilter;
import nebula.v1.Collection;
import nebula.v1.EpochStatus;
import org.jspecify.annotations.Nullable;

/**
 * Reads bins where they lie in an encoded final histogram. It builds no tree, and decodes a bin
 * only when that is asked for, so a reader holds a few numbers for each bin however long the values
 * are.
 */
public final class FinalScan {
  private static final int VALUE_OFFSET = Integer.BYTES + Character.BYTES;
  private static final int SKETCH_BITS = 1 << 14;

  private static final int LEFT_OUT = Integer.MIN_VALUE;

  private final EpochStatus status;
  private final Parameters parameters;
  private final ByteBuffer entries;

  /** Where each entry starts. An entry is laid out as {@link StateFrames#binEntry} writes it. */
  private final int[] starts;

  /** The content's parameters are built only if they differ from the {@code current} ones. */
  public FinalScan(ByteBuffer content, Parameters current) throws IOException {
    status = FinalFile.status(content);
    Collection collection = FinalFile.collection(content);
    parameters =
        collection.equals(FinalFile.storedForm(current)) ? current : new Parameters(collection);
    entries = content.slice();
    IntStream.Builder found = IntStream.builder();
    for (int at = 0; at < entries.limit(); at += VALUE_OFFSET + lengthAt(at) + Long.BYTES) {
      found.add(at);
    }
    starts = found.build().toArray();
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
    Found found = new Found();
    // For each entry, this holds the found bin that it counts for, or minus its depth if it only
    // leads to such bins. A parent comes before its children.
    int[] roles = new int[starts.length];
    for (int entry = 0; entry < starts.length; entry++) {
      int at = starts[entry];
      int parent = entries.getInt(at);
      int above = parent < 0 ? 0 : roles[parent];
      roles[entry] = LEFT_OUT;
      if (parent >= 0 && above >= 0) {
        // A flat collection counts whole records only, so a shorter bin is the sum of those.
        if (!nested) {
          found.counts[above] += countAt(at);
          roles[entry] = above;
        }
      } else if (above != LEFT_OUT
          && conditions[-above].allows(entries, at + VALUE_OFFSET, lengthAt(at))) {
        roles[entry] = 1 - above == depth ? found.append(entry, countAt(at)) : above - 1;
      }
    }
    return found.largestFirst();
  }

  /** Returns the number of prefixes that are stored. */
  public int size() {
    return starts.length;
  }

  /** Returns the values of a prefix, if it is one that a group revealed. */
  public Optional<List<String>> revealedAt(int entry) {
    int depth = 0;
    for (int at = entry; at >= 0; at = entries.getInt(starts[at])) {
      depth++;
    }
    return parameters.collection().getNested() || depth == parameters.depth()
        ? Optional.of(valuesOf(entry))
        : Optional.empty();
  }

  private List<String> valuesOf(int entry) {
    ImmutableList.Builder<String> upward = ImmutableList.builder();
    for (int next = entry; next >= 0; next = entries.getInt(starts[next])) {
      upward.add(decode(entries, starts[next] + VALUE_OFFSET, lengthAt(starts[next])));
    }
    return upward.build().reverse();
  }

  private int lengthAt(int start) {
    return entries.getChar(start + Integer.BYTES);
  }

  private long countAt(int start) {
    return entries.getLong(start + VALUE_OFFSET + lengthAt(start));
  }

  private static String decode(ByteBuffer entries, int start, int length) {
    byte[] bytes = new byte[length];
    entries.get(start, bytes);
    return new String(bytes, UTF_8);
  }

  /** The bins that a scan has picked, in the order of their entries. */
  private final class Found {
    private int[] picked = new int[16];
    private long[] counts = new long[16];
    private int size;

    int append(int entry, long count) {
      picked = Ints.ensureCapacity(picked, size + 1, size);
      counts = Longs.ensureCapacity(counts, size + 1, size);
      picked[size] = entry;
      counts[size] = count;
      return size++;
    }

    /** The entries of one depth are stored in the order of their values, which breaks ties. */
    List<Histogram.Count> largestFirst() {
      long[] rising = Arrays.copyOf(counts, size);
      Arrays.sort(rising);
      // A key has the rank of a bin's count in its upper half, and the bin in its lower half. A
      // search for equal counts ends at the same place.
      long[] keys = new long[size];
      Arrays.setAll(
          keys, bin -> ((long) (size - Arrays.binarySearch(rising, counts[bin])) << 32) | bin);
      Arrays.sort(keys);
      return Lists.transform(
          Longs.asList(keys),
          key -> new Histogram.Count(valuesOf(picked[key.intValue()]), counts[key.intValue()]));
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

    boolean allows(ByteBuffer entries, int start, int length) {
      return wanted == null
          || (sketches.get(sketch(entries, start, length))
              && wanted.contains(decode(entries, start, length)));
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
