package nebula.randomness.internal;

import java.nio.ByteBuffer;

/**
 * A map from random 64-bit ids to counts, at about 16 bytes an entry. It is split into segments
 * that grow one by one, so growing never needs room for a second copy. Not thread-safe.
 */
final class Counts {
  static final int SEGMENTS = 1 << 10;
  static final int ENTRY_BYTES = Long.BYTES + Integer.BYTES;

  /** Each segment is a table with linear probing. An id of zero marks a free slot. */
  private final long[][] ids = new long[SEGMENTS][0];

  private final int[][] counts = new int[SEGMENTS][0];
  private final int[] used = new int[SEGMENTS];
  private int size;
  private long heapBytes;

  int size() {
    return size;
  }

  /** Returns what the tables have grown by. */
  long heapBytes() {
    return heapBytes;
  }

  boolean has(long id) {
    long[] table = ids[segment(id)];
    return table.length > 0 && table[slot(table, id)] != 0;
  }

  /** Returns zero for an id that has no entry. */
  int get(long id) {
    int segment = segment(id);
    return used[segment] == 0 ? 0 : counts[segment][slot(ids[segment], id)];
  }

  void put(long id, int count) {
    int segment = segment(id);
    if (!has(id)) {
      size++;
      if (++used[segment] > ids[segment].length * 7L / 8) {
        grow(segment);
      }
    }
    place(segment, id, count);
  }

  /** Returns one segment's entries, each as its id and its count. */
  ByteBuffer entries(int segment) {
    ByteBuffer entries = ByteBuffer.allocate(used[segment] * ENTRY_BYTES);
    for (int slot = 0; slot < ids[segment].length; slot++) {
      if (ids[segment][slot] != 0) {
        entries.putLong(ids[segment][slot]).putInt(counts[segment][slot]);
      }
    }
    return entries.flip();
  }

  void putAll(ByteBuffer entries) {
    while (entries.hasRemaining()) {
      put(entries.getLong(), entries.getInt());
    }
  }

  private void grow(int segment) {
    long[] oldIds = ids[segment];
    int[] oldCounts = counts[segment];
    ids[segment] = new long[oldIds.length + oldIds.length / 4 + 8];
    counts[segment] = new int[ids[segment].length];
    heapBytes += (long) ENTRY_BYTES * (ids[segment].length - oldIds.length);
    for (int slot = 0; slot < oldIds.length; slot++) {
      if (oldIds[slot] != 0) {
        place(segment, oldIds[slot], oldCounts[slot]);
      }
    }
  }

  private void place(int segment, long id, int count) {
    int slot = slot(ids[segment], id);
    ids[segment][slot] = stored(id);
    counts[segment][slot] = count;
  }

  /** Returns the id's slot, or the free one where it belongs. A table is never full. */
  private static int slot(long[] table, long id) {
    int slot = (int) ((id >>> 1) % table.length);
    while (table[slot] != 0 && table[slot] != stored(id)) {
      slot = slot + 1 == table.length ? 0 : slot + 1;
    }
    return slot;
  }

  /** The lowest bit is given up, so that no stored id is zero. */
  private static long stored(long id) {
    return id | 1;
  }

  private static int segment(long id) {
    return (int) (id >>> 32) & (SEGMENTS - 1);
  }
}
