package nebula.helper.internal.delivery;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import java.util.SortedMap;
import java.util.TreeMap;
import nebula.crypto.internal.Hmac;
import nebula.crypto.internal.Span;
import nebula.helper.internal.store.FrozenReports;

/**
 * Reads an epoch's distinct sealed reports in the order of their HMAC under the shuffle secret.
 * Without the secret that order cannot be told from a uniform shuffle. It is the same on every try,
 * and it brings repeats together so that they can be dropped.
 *
 * <p>Memory holds only eight bytes for a report: the first bits of its HMAC, then its place on
 * disk. If even that does not fit, each pass over the files takes the next range of those first
 * bits. One thread uses an instance.
 */
final class Shuffle {
  private static final int PREFIX_BITS = Long.SIZE - 1 - FrozenReports.PLACE_BITS;
  private static final int PREFIXES = 1 << PREFIX_BITS;
  private static final long PLACE_MASK = (1L << FrozenReports.PLACE_BITS) - 1;

  private final FrozenReports reports;
  private final Hmac prf;
  private final long[] index;
  private int size;

  // The running pass takes the prefixes from the first of these up to, but not including, the
  // second.
  private int from;
  private int to;

  /** Takes the reports in their order. */
  interface Output {
    void accept(byte[] sealed) throws IOException;
  }

  private record Placed(Span sealed, long entry) {}

  Shuffle(FrozenReports reports, int capacity) {
    this.reports = reports;
    this.prf = Hmac.sha256(reports.insecureShuffleSecret());
    this.index = new long[capacity];
  }

  void forEach(Output output) throws IOException {
    // A pass aims to fill nine tenths of the index, since the prefixes are uniform but for repeats.
    int width =
        reports.most() <= index.length
            ? PREFIXES
            : (int) Math.max(1, 0.9 * PREFIXES * index.length / (double) reports.most());
    for (from = 0; from < PREFIXES; from = to) {
      to = Math.min(PREFIXES, from + width);
      size = 0;
      reports.scan(this::offer);
      Arrays.sort(index, 0, size);
      for (int start = 0, end; start < size; start = end) {
        end = endOfPrefix(start);
        for (Placed report : distinctInOrder(start, end)) {
          output.accept(report.sealed().array);
        }
      }
    }
  }

  private void offer(Span sealed, long place) throws IOException {
    int prefix = ByteBuffer.wrap(prf.of(sealed.copy())).getInt() >>> (Integer.SIZE - PREFIX_BITS);
    if (prefix >= from && prefix < to && size == index.length) {
      makeRoom();
    }
    if (prefix >= from && prefix < to) {
      index[size++] = ((long) prefix << FrozenReports.PLACE_BITS) | place;
    }
  }

  /**
   * Leaves the upper prefixes to the next pass. If one prefix fills half the index, that is one
   * report many times over.
   */
  private void makeRoom() throws IOException {
    Arrays.sort(index, 0, size);
    int middle = prefixAt(size / 2);
    if (middle > prefixAt(0)) {
      to = middle;
      while (prefixAt(size - 1) >= to) {
        size--;
      }
    } else {
      to = middle + 1;
      Collection<Placed> distinct = distinctInOrder(0, endOfPrefix(0));
      size = 0;
      distinct.forEach(report -> index[size++] = report.entry());
    }
  }

  /** Reads the reports that share a prefix, and sorts them by their whole HMAC. */
  private Collection<Placed> distinctInOrder(int start, int end) throws IOException {
    if (end - start == 1) {
      return List.of(read(index[start]));
    }
    SortedMap<byte[], Placed> sorted = new TreeMap<>(Arrays::compareUnsigned);
    for (int i = start; i < end; i++) {
      Placed report = read(index[i]);
      sorted.put(prf.of(report.sealed().array), report);
    }
    return sorted.values();
  }

  private Placed read(long entry) throws IOException {
    return new Placed(Span.of(reports.read(entry & PLACE_MASK)), entry);
  }

  private int endOfPrefix(int start) {
    int end = start + 1;
    while (end < size && prefixAt(end) == prefixAt(start)) {
      end++;
    }
    return end;
  }

  private int prefixAt(int position) {
    return (int) (index[position] >>> FrozenReports.PLACE_BITS);
  }
}
