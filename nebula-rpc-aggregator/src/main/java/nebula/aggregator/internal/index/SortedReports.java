package nebula.aggregator.internal.index;

import java.util.AbstractList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.RandomAccess;
import java.util.function.BiConsumer;
import java.util.function.Consumer;
import java.util.function.Function;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.collection.ReportLayout;
import nebula.protocol.internal.report.PackedReport;

/**
 * A run of stored reports, which finds its groups by sorting. It holds one word for each report and
 * nothing for a group: the word's low half is the report's number, and its high half is part of a
 * secretly keyed digest. All runs of an epoch lie in one array. This class is not thread-safe.
 */
final class SortedReports extends AbstractList<PackedReport> implements RandomAccess {
  private static final long NUMBER = 0xffff_ffffL;
  private static final Span NOTHING = Span.of(new byte[0]);

  private final List<PackedReport> stored;
  private final long[] words;
  private final int from;
  private final int to;

  private SortedReports(List<PackedReport> stored, long[] words, int from, int to) {
    this.stored = stored;
    this.words = words;
    this.from = from;
    this.to = to;
  }

  /** Returns the reports that are the first with their x. */
  static SortedReports distinct(List<PackedReport> stored, KeyedHash hash) {
    long[] words = new long[stored.size()];
    Arrays.setAll(words, number -> number);
    int[] kept = {0};
    new SortedReports(stored, words, 0, words.length)
        .sort(report -> Optional.of(identity(report, hash)))
        .forEachRun(
            run -> {
              if (run.size() == 1) {
                words[kept[0]++] = words[run.from];
              } else {
                run.split(
                    report -> Optional.of(identity(report, hash)),
                    1,
                    (unused, copies) -> words[kept[0]++] = words[copies.from]);
              }
            });
    return new SortedReports(stored, words, 0, kept[0]);
  }

  @Override
  public PackedReport get(int index) {
    return stored.get((int) words[from + index]);
  }

  @Override
  public int size() {
    return to - from;
  }

  /**
   * Visits the groups that have at least {@code least} reports, each in the order of storage. A
   * report without a key is in no group. This run has no order afterwards.
   */
  void forEachGroup(
      Function<PackedReport, Optional<GroupKey>> keyOf,
      int least,
      BiConsumer<GroupKey, SortedReports> visitor) {
    sort(keyOf).forEachRun(run -> run.split(keyOf, least, visitor));
  }

  /** Returns the reports that have a key, sorted by their digests. */
  private SortedReports sort(Function<PackedReport, Optional<GroupKey>> keyOf) {
    int end = from;
    for (int at = from; at < to; at++) {
      Optional<GroupKey> key = keyOf.apply(get(at - from));
      if (key.isPresent()) {
        words[end++] = (key.get().digest() & ~NUMBER) | (words[at] & NUMBER);
      }
    }
    Arrays.sort(words, from, end);
    return new SortedReports(stored, words, from, end);
  }

  /** Visits the runs of equal digests. The visitor may change any word up to its run's end. */
  private void forEachRun(Consumer<SortedReports> visitor) {
    for (int start = from; start < to; ) {
      int end = start + 1;
      while (end < to && ((words[end] ^ words[start]) & ~NUMBER) == 0) {
        end++;
      }
      visitor.accept(new SortedReports(stored, words, start, end));
      start = end;
    }
  }

  /** Half a digest is equal by chance now and then, so this compares the whole keys. */
  private void split(
      Function<PackedReport, Optional<GroupKey>> keyOf,
      int least,
      BiConsumer<GroupKey, SortedReports> visitor) {
    for (int start = from; to - start >= least; ) {
      Optional<GroupKey> key = keyOf.apply(get(start - from));
      int end = start + 1;
      for (int at = end; at < to; at++) {
        if (keyOf.apply(get(at - from)).equals(key)) {
          long word = words[at];
          words[at] = words[end];
          words[end++] = word;
        }
      }
      Arrays.sort(words, end, to);
      if (end - start >= least) {
        visitor.accept(key.orElseThrow(), new SortedReports(stored, words, start, end));
      }
      start = end;
    }
  }

  private static GroupKey identity(PackedReport report, KeyedHash hash) {
    Span x = report.slice(0, ReportLayout.X_BYTES);
    return new GroupKey(0, x.word(0), x.word(8), hash.of(x.word(0), x.word(8), NOTHING));
  }
}
