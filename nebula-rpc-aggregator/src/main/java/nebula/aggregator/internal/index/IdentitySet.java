package nebula.aggregator.internal.index;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.security.SecureRandom;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Objects;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.AtomicLong;
import javax.crypto.Cipher;
import javax.crypto.spec.SecretKeySpec;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.collection.ReportLayout;
import nebula.protocol.internal.report.ReportBatch;
import org.jspecify.annotations.Nullable;

/**
 * The x of every report in an epoch, in open-addressed tables of longs: 21 to 32 bytes each. Each
 * is kept encrypted under a secret key, which makes it its own hash: senders cannot choose slots,
 * and growing a table hashes nothing. Zero, which comes up once in 2^128, marks a free slot. Any
 * thread may call {@link #codes} and {@link #size}; for the other methods the caller holds a lock.
 */
public final class IdentitySet {
  /** Tables grow one by one, so that growth needs little spare memory and no long pause. */
  private static final int TABLES = 1024;

  private static final int X_BYTES = ReportLayout.X_BYTES;
  private static final long[] EMPTY = new long[2];

  private final SecretKeySpec key;
  private final Queue<Cipher> ciphers = new ConcurrentLinkedQueue<>();
  private final long[][] tables = new long[TABLES][];
  private final int[] sizes = new int[TABLES];
  private final AtomicLong size = new AtomicLong();

  /** While the set is exported, this has the codes that came after the export began. */
  @GuardedBy("this")
  private @Nullable IdentitySet later;

  private IdentitySet(SecretKeySpec key) {
    this.key = key;
    Arrays.fill(tables, EMPTY);
  }

  IdentitySet(SecureRandom random) {
    byte[] bytes = new byte[16];
    random.nextBytes(bytes);
    key = new SecretKeySpec(bytes, "AES");
    Arrays.fill(tables, EMPTY);
  }

  public long size() {
    return size.get();
  }

  /** Encrypts the x of each report into a code of two longs. The other methods take such codes. */
  public long[] codes(ReportBatch batch) {
    byte[] blocks = new byte[batch.size() * X_BYTES];
    Span bytes = batch.bytes();
    for (int i = 0; i < batch.size(); i++) {
      System.arraycopy(
          bytes.array, bytes.offset + i * batch.reportBytes(), blocks, i * X_BYTES, X_BYTES);
    }
    Cipher cipher =
        Objects.requireNonNullElseGet(ciphers.poll(), () -> newCipher(Cipher.ENCRYPT_MODE));
    long[] codes = new long[2 * batch.size()];
    ByteBuffer.wrap(run(cipher, blocks)).asLongBuffer().get(codes);
    ciphers.add(cipher);
    return codes;
  }

  /** The reports whose x has not been added. */
  public BitSet unseen(long[] codes) {
    // Loads that no branch waits for overlap their cache misses, which are most of the cost here.
    long[] atHome = new long[codes.length / 2];
    for (int i = 0; i < atHome.length; i++) {
      long[] table = tables[tableOf(codes[2 * i])];
      int home = homeOf(table, codes[2 * i]);
      atHome[i] = table[home] | table[home + 1];
    }
    BitSet unseen = new BitSet(atHome.length);
    for (int i = 0; i < atHome.length; i++) {
      long[] table = tables[tableOf(codes[2 * i])];
      unseen.set(i, atHome[i] == 0 || isFree(table, slotOf(table, codes[2 * i], codes[2 * i + 1])));
    }
    return unseen;
  }

  /** Adds each x, and returns the reports that were the first with theirs. */
  @CanIgnoreReturnValue
  public synchronized BitSet addAll(long[] codes) {
    BitSet first = new BitSet(codes.length / 2);
    for (int i = 0; i < codes.length; i += 2) {
      if (add(codes[i], codes[i + 1])) {
        first.set(i / 2);
        if (later != null) {
          later.add(codes[i], codes[i + 1]);
        }
      }
    }
    size.addAndGet(first.cardinality());
    return first;
  }

  /** Frees the tables. Only {@link #size} means anything afterwards. */
  void shed() {
    Arrays.fill(tables, EMPTY);
  }

  void restore(Span xs) {
    addAll(codes(new ReportBatch(xs, X_BYTES)));
  }

  /** Has {@link #export} leave out all that is added from now on, until {@link #endExport}. */
  synchronized void beginExport() {
    later = new IdentitySet(key);
  }

  /** Others may add to the set meanwhile, and wait for one table at most. */
  void export(IndexImage image) throws IOException {
    Cipher cipher = newCipher(Cipher.DECRYPT_MODE);
    for (int index = 0; index < TABLES; index++) {
      image.identities(Span.of(run(cipher, earlierCodes(index))));
    }
  }

  synchronized void endExport() {
    later = null;
  }

  private synchronized byte[] earlierCodes(int index) {
    IdentitySet left = Objects.requireNonNull(later);
    long[] table = tables[index];
    long[] leftOut = left.tables[index];
    ByteBuffer blocks = ByteBuffer.allocate((sizes[index] - left.sizes[index]) * X_BYTES);
    for (int slot = 0; slot < table.length; slot += 2) {
      if (!isFree(table, slot) && isFree(leftOut, slotOf(leftOut, table[slot], table[slot + 1]))) {
        blocks.putLong(table[slot]).putLong(table[slot + 1]);
      }
    }
    return blocks.array();
  }

  @CanIgnoreReturnValue
  private boolean add(long first, long second) {
    int index = tableOf(first);
    if ((sizes[index] + 1) * 8L > tables[index].length * 3L) {
      tables[index] = grown(tables[index]);
    }
    boolean isNew = insert(tables[index], first, second);
    sizes[index] += isNew ? 1 : 0;
    return isNew;
  }

  /** A table grows by half once three of its slots in four are taken. */
  private static long[] grown(long[] table) {
    long[] larger = new long[2 * (table.length / 2 * 3 / 2 + 3)];
    for (int slot = 0; slot < table.length; slot += 2) {
      if (!isFree(table, slot)) {
        insert(larger, table[slot], table[slot + 1]);
      }
    }
    return larger;
  }

  @CanIgnoreReturnValue
  private static boolean insert(long[] table, long first, long second) {
    int slot = slotOf(table, first, second);
    boolean free = isFree(table, slot);
    table[slot] = first;
    table[slot + 1] = second;
    return free;
  }

  /** The slot that holds a code, or the free one where it belongs. */
  private static int slotOf(long[] table, long first, long second) {
    int slot = homeOf(table, first);
    while (!isFree(table, slot) && (table[slot] != first || table[slot + 1] != second)) {
      slot = slot + 2 == table.length ? 0 : slot + 2;
    }
    return slot;
  }

  private static int homeOf(long[] table, long first) {
    return 2 * (int) (((first >>> 32) * (table.length / 2)) >>> 32);
  }

  private static int tableOf(long first) {
    return (int) first & (TABLES - 1);
  }

  private static boolean isFree(long[] table, int slot) {
    return (table[slot] | table[slot + 1]) == 0;
  }

  @SuppressWarnings(
      "InsecureCryptoUsage") // Block by block is the point: it is a keyed permutation.
  private Cipher newCipher(int mode) {
    try {
      Cipher cipher = Cipher.getInstance("AES/ECB/NoPadding");
      cipher.init(mode, key);
      return cipher;
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("this JDK lacks AES", e);
    }
  }

  private static byte[] run(Cipher cipher, byte[] blocks) {
    return blocks.length == 0 ? blocks : cipher.update(blocks);
  }
}
