package nebula.randomness.internal;

import com.google.common.hash.HashFunction;
import com.google.common.hash.Hashing;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import io.grpc.Status;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.time.Instant;
import java.util.Arrays;
import java.util.OptionalLong;
import java.util.Set;
import java.util.concurrent.Executor;
import java.util.function.Supplier;
import nebula.rpc.internal.MemoryBudget;
import nebula.rpc.internal.Refusal;
import nebula.storage.internal.FileFormat;
import nebula.storage.internal.journal.Frame;
import nebula.storage.internal.journal.Journal;
import nebula.storage.internal.journal.JournalFormat;
import nebula.storage.internal.journal.Medium;

/**
 * What callers have spent of one quota in one collection and epoch, in memory and in a journal. The
 * journal's head has the time of its erasure and a secret of its own, which keys every id. So ids
 * do not link across ledgers, and mean nothing once the file is gone.
 *
 * <p>A frame holds counts as they stand, not changes to them. Memory is the authority while the
 * process lives, so a frame that could not be written is made good by any later one.
 */
final class QuotaLedger implements Closeable {
  /** How often one upload may be sent again without a new charge. */
  static final int FREE_RESENDS = 8;

  /** This kind of frame has what callers have spent. */
  private static final char SPENT = 'S';

  /** This kind of frame has how often uploads were sent. */
  private static final char SENDINGS = 'U';

  private static final JournalFormat FORMAT =
      new JournalFormat(
          new FileFormat("NEBULAQL", 1), 0, "" + SPENT + SENDINGS, "" + SPENT + SENDINGS);
  private static final int SECRET_BYTES = 32;
  private static final long SMALL_FILE_BYTES = 1 << 20;

  final Instant expires;
  final HashFunction keyed;

  private final Path file;
  private final Disk disk;
  private final MemoryBudget.Account memory;
  private final byte[] head;

  /** Whether the last new caller was refused. It is volatile so that health reads it unlocked. */
  private volatile boolean full;

  @GuardedBy("this")
  private final Counts spent = new Counts();

  @GuardedBy("this")
  private final Counts sendings = new Counts();

  @GuardedBy("this")
  private Journal journal;

  @GuardedBy("this")
  private boolean closed;

  /**
   * What all ledgers share. {@code syncs} runs the fsyncs, and {@code failing} has the files whose
   * last write failed.
   */
  record Disk(Medium.Opener opener, SecureRandom random, Executor syncs, Set<Path> failing) {}

  /**
   * One request's claim on a quota.
   *
   * @param upload the id of the upload, by which a resend is known
   * @param exhausted the refusal for a caller whose quota does not cover the amount
   */
  record Claim(
      long caller, OptionalLong upload, int amount, long quota, Supplier<Refusal> exhausted) {}

  /** Opens the file, or creates one that is to be erased at {@code ifNew}. */
  QuotaLedger(Path file, Instant ifNew, Disk disk, MemoryBudget.Account memory) throws IOException {
    this.memory = memory;
    this.file = file;
    this.disk = disk;
    byte[] fresh = new byte[Long.BYTES + SECRET_BYTES];
    disk.random().nextBytes(fresh);
    ByteBuffer.wrap(fresh).putLong(ifNew.getEpochSecond());
    journal = new Journal(file, FORMAT, disk.opener(), fresh, disk.random());
    try {
      head = journal.head().array();
      if (head.length != fresh.length) {
        throw FileFormat.damaged(file, "its head has the wrong length");
      }
      expires = Instant.ofEpochSecond(ByteBuffer.wrap(head).getLong());
      keyed = Hashing.hmacSha256(Arrays.copyOfRange(head, Long.BYTES, head.length));
      journal.replay(this::restore);
    } catch (IOException | RuntimeException e) {
      journal.close();
      throw e;
    }
  }

  /**
   * Charges for a request, or refuses it and charges nothing.
   *
   * @param capacity how many callers are tracked, and how many uploads are remembered
   * @param lastCheck runs once the quota is known to cover the claim, and may refuse it too
   */
  synchronized Charge charge(Claim claim, int capacity, Runnable lastCheck) throws IOException {
    if (closed) {
      throw epochEnded();
    }
    repair();
    long upload = claim.upload().orElse(0);
    long room = memory.room();
    // An upload that is not remembered only loses its free resends, so the last room is for
    // callers.
    boolean remembered =
        claim.upload().isPresent()
            && ((sendings.size() < capacity && room > heapBytes() / 4) || sendings.has(upload));
    int sent = remembered ? sendings.get(upload) : 0;
    int amount = sent > 0 && sent <= FREE_RESENDS ? 0 : claim.amount();
    if (amount > 0) {
      if ((long) spent.get(claim.caller()) + amount > Math.min(claim.quota(), Integer.MAX_VALUE)) {
        throw claim.exhausted().get();
      }
      // Forgetting a caller would renew its quota, so a full ledger refuses new ones instead.
      if (!spent.has(claim.caller())) {
        full = spent.size() >= capacity || room == 0;
        if (full) {
          throw new Refusal(
              Status.Code.RESOURCE_EXHAUSTED, "the server has its limit of callers for the epoch");
        }
      }
    }
    lastCheck.run();
    int sending = remembered ? 1 : 0;
    Runnable refund = () -> refund(claim.caller(), amount, upload, sending);
    try {
      add(claim.caller(), amount, upload, sending);
    } catch (IOException e) {
      disk.failing().add(file);
      refund.run();
      throw e;
    }
    return new Charge(
        journal
            .commit(disk.syncs())
            .whenComplete(
                (synced, failure) -> {
                  if (failure != null && !isClosed()) {
                    disk.failing().add(file);
                  }
                }),
        refund);
  }

  /**
   * Rewrites a journal that is mostly history, or one that has failed. A load balancer sends no
   * calls to a failing server, so it is this that finds the disk working again.
   */
  void tidy() throws IOException {
    Journal.Rewrite rewrite;
    synchronized (this) {
      if (closed) {
        return;
      }
      repair();
      if (disk.failing().contains(file)) {
        journal.rewrite(this::writeState);
        disk.failing().remove(file);
      }
      long state = (long) Counts.ENTRY_BYTES * (spent.size() + sendings.size());
      if (journal.size() <= SMALL_FILE_BYTES + 8 * state) {
        return;
      }
      rewrite = journal.beginRewrite();
    }
    // Charges go on meanwhile. The base may have some of them already, which does no harm, since
    // their frames follow it and hold counts as they stand.
    try {
      rewrite.writeBase(this::writeState);
      rewrite.catchUp();
      synchronized (this) {
        // If a repair has replaced the journal, the old one is broken and refuses this.
        if (!closed) {
          rewrite.finish();
        }
      }
    } finally {
      // A repair uses the same temporary file, and holds this lock.
      synchronized (this) {
        rewrite.close();
      }
    }
  }

  boolean isFull() {
    return full;
  }

  void erase() throws IOException {
    close();
    Files.deleteIfExists(file);
  }

  @Override
  public synchronized void close() throws IOException {
    closed = true;
    disk.failing().remove(file);
    journal.close();
  }

  /** The refusal of a call that the end of its epoch overtook. The next try is told the epoch. */
  static Refusal epochEnded() {
    return new Refusal(Status.Code.UNAVAILABLE, "the epoch has just ended; try again");
  }

  private synchronized boolean isClosed() {
    return closed;
  }

  private synchronized void refund(long caller, int amount, long upload, int sending) {
    try {
      add(caller, -amount, upload, -sending);
    } catch (IOException expected) {
      // The failure that caused the refund has been reported, and memory has the right counts.
    }
  }

  /**
   * The upload is written first. A crash between the two frames then gives away one upload, where
   * the other order could leave a client charged and its resend refused.
   */
  @GuardedBy("this")
  private void add(long caller, int amount, long upload, int sending) throws IOException {
    if (sending != 0) {
      sendings.put(upload, sendings.get(upload) + sending);
    }
    if (amount != 0) {
      spent.put(caller, spent.get(caller) + amount);
    }
    memory.hold(heapBytes());
    if (sending != 0) {
      journal.append(SENDINGS, entry(upload, sendings));
    }
    if (amount != 0) {
      journal.append(SPENT, entry(caller, spent));
    }
  }

  @GuardedBy("this")
  private long heapBytes() {
    return spent.heapBytes() + sendings.heapBytes();
  }

  private static ByteBuffer entry(long id, Counts counts) {
    return ByteBuffer.allocate(Counts.ENTRY_BYTES).putLong(id).putInt(counts.get(id)).flip();
  }

  /** After a failed fsync, the file is opened anew and written again from memory. */
  @GuardedBy("this")
  private void repair() throws IOException {
    if (journal.isBroken()) {
      journal.close();
      Journal reopened = new Journal(file, FORMAT, disk.opener(), head, disk.random());
      try {
        reopened.replay(frame -> {});
        reopened.rewrite(this::writeState);
      } catch (IOException | RuntimeException e) {
        reopened.close();
        throw e;
      }
      journal = reopened;
    }
  }

  private synchronized void restore(Frame frame) {
    (frame.kind() == SPENT ? spent : sendings).putAll(frame.payload());
    memory.hold(heapBytes());
  }

  private void writeState(Journal.BaseWriter writer) throws IOException {
    for (int segment = 0; segment < Counts.SEGMENTS; segment++) {
      writer.write(SPENT, entries(SPENT, segment));
      writer.write(SENDINGS, entries(SENDINGS, segment));
    }
  }

  private synchronized ByteBuffer entries(char kind, int segment) {
    return (kind == SPENT ? spent : sendings).entries(segment);
  }
}
