package nebula.aggregator.internal.index;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.IOException;
import java.util.Arrays;
import java.util.BitSet;
import java.util.concurrent.atomic.AtomicLong;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.ReportBatch;

/**
 * The x of every report in an epoch, in open-addressed tables of longs: 20 to 30 bytes each. A zero
 * x, which no report has, marks a free slot. Not thread-safe, but for {@link #codes}.
 */
public final class IdentitySet {
  /** Tables grow one by one, so that growth needs little spare memory and no long pause. */
  private static final int TABLES = 4096;

  private static final long[] EMPTY = new long[2];
  private static final Span NOTHING = Span.of(new byte[0]);

  private final KeyedHash hash;
  private final long[][] tables = new long[TABLES][];
  private final int[] sizes = new int[TABLES];
  private final AtomicLong size = new AtomicLong();

  IdentitySet(KeyedHash hash) {
    this.hash = hash;
    Arrays.fill(tables, EMPTY);
  }

  public long size() {
    return size.get();
  }

  /** The hash of each report's x, which the other methods take. */
  public long[] codes(ReportBatch batch) {
    long[] codes = new long[batch.size()];
    Arrays.setAll(codes, i -> hash.of(batch.get(i).word(0), batch.get(i).word(8), NOTHING));
    return codes;
  }

  /** The reports whose x has not been added. */
  public BitSet unseen(ReportBatch batch, long[] codes) {
    BitSet unseen = new BitSet(codes.length);
    for (int i = 0; i < codes.length; i++) {
      Span report = batch.get(i);
      long[] table = tables[tableOf(codes[i])];
      unseen.set(i, isFree(table, slotOf(table, codes[i], report.word(0), report.word(8))));
    }
    return unseen;
  }

  /** Adds each report's x, and returns the reports that were the first with theirs. */
  public BitSet addAll(ReportBatch batch, long[] codes) {
    BitSet first = new BitSet(codes.length);
    for (int i = 0; i < codes.length; i++) {
      Span report = batch.get(i);
      first.set(i, add(codes[i], report.word(0), report.word(8)));
    }
    size.addAndGet(first.cardinality());
    return first;
  }

  void restore(long low, long high) {
    size.addAndGet(add(hash.of(low, high, NOTHING), low, high) ? 1 : 0);
  }

  void export(IndexImage image) throws IOException {
    for (long[] table : tables) {
      for (int slot = 0; slot < table.length; slot += 2) {
        if (!isFree(table, slot)) {
          image.identity(table[slot], table[slot + 1]);
        }
      }
    }
  }

  private boolean add(long code, long low, long high) {
    int index = tableOf(code);
    if ((sizes[index] + 1) * 10L > tables[index].length * 4L) {
      tables[index] = grown(tables[index]);
    }
    boolean added = insert(tables[index], code, low, high);
    sizes[index] += added ? 1 : 0;
    return added;
  }

  /** Half as large again, once four slots in five are taken. */
  private long[] grown(long[] table) {
    long[] larger = new long[2 * (table.length / 2 * 3 / 2 + 3)];
    for (int slot = 0; slot < table.length; slot += 2) {
      if (!isFree(table, slot)) {
        insert(
            larger, hash.of(table[slot], table[slot + 1], NOTHING), table[slot], table[slot + 1]);
      }
    }
    return larger;
  }

  @CanIgnoreReturnValue
  private static boolean insert(long[] table, long code, long low, long high) {
    int slot = slotOf(table, code, low, high);
    boolean free = isFree(table, slot);
    table[slot] = low;
    table[slot + 1] = high;
    return free;
  }

  /** The slot that holds x, or the free one where it belongs. */
  private static int slotOf(long[] table, long code, long low, long high) {
    int slot = 2 * (int) (((code >>> 32) * (table.length / 2)) >>> 32);
    while (!isFree(table, slot) && (table[slot] != low || table[slot + 1] != high)) {
      slot = slot + 2 == table.length ? 0 : slot + 2;
    }
    return slot;
  }

  private static int tableOf(long code) {
    return (int) code & (TABLES - 1);
  }

  private static boolean isFree(long[] table, int slot) {
    return (table[slot] | table[slot + 1]) == 0;
  }
}
