package nebula.aggregator.internal.index;

import java.nio.ByteBuffer;
import nebula.protocol.internal.ReportLayout;

/**
 * The x of every report in an epoch, in open-addressed tables of longs: 20 to 30 bytes each. A zero
 * x, which no report has, marks a free slot. Not thread-safe.
 */
public final class IdentitySet {
  /** Tables grow one by one, so that growth needs little spare memory and no long pause. */
  private static final int TABLES = 256;

  private final KeyedHash hash;
  private final long[][] tables = new long[TABLES][2 * 4];
  private final int[] sizes = new int[TABLES];
  private long size;

  IdentitySet(KeyedHash hash) {
    this.hash = hash;
  }

  public long size() {
    return size;
  }

  /** Whether the x at the start of a packed report has been added. */
  public boolean contains(byte[] report) {
    long code = hash.of(report, ReportLayout.X_BYTES);
    long[] table = tables[tableOf(code)];
    return !isFree(table, slotOf(table, code, ByteBuffer.wrap(report)));
  }

  /** Adds the x at the start of a packed report, and says whether it was new. */
  public boolean add(byte[] report) {
    long code = hash.of(report, ReportLayout.X_BYTES);
    int index = tableOf(code);
    if (!insert(tables[index], code, ByteBuffer.wrap(report))) {
      return false;
    }
    size++;
    sizes[index]++;
    if (sizes[index] * 10L > tables[index].length * 4L) {
      tables[index] = grown(tables[index]);
    }
    return true;
  }

  /** Half as large again, once four slots in five are taken. */
  private long[] grown(long[] table) {
    long[] larger = new long[2 * (table.length / 2 * 3 / 2)];
    ByteBuffer x = ByteBuffer.allocate(ReportLayout.X_BYTES);
    for (int slot = 0; slot < table.length; slot += 2) {
      if (!isFree(table, slot)) {
        x.putLong(0, table[slot]).putLong(8, table[slot + 1]);
        insert(larger, hash.of(x.array(), ReportLayout.X_BYTES), x);
      }
    }
    return larger;
  }

  private static boolean insert(long[] table, long code, ByteBuffer x) {
    int slot = slotOf(table, code, x);
    boolean free = isFree(table, slot);
    table[slot] = x.getLong(0);
    table[slot + 1] = x.getLong(8);
    return free;
  }

  /** The slot that holds x, or the free one where it belongs. */
  private static int slotOf(long[] table, long code, ByteBuffer x) {
    long high = x.getLong(0);
    long low = x.getLong(8);
    int slot = 2 * (int) (((code >>> 32) * (table.length / 2)) >>> 32);
    while (!isFree(table, slot) && (table[slot] != high || table[slot + 1] != low)) {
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
