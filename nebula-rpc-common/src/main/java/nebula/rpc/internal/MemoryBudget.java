package nebula.rpc.internal;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.LongSupplier;

/**
 * One limit on the heap that the epochs of all collections hold together. Each collection has a
 * {@link Share}, in which each epoch has an {@link Account}. This class is thread-safe.
 *
 * <p>Half of the limit is set aside in equal parts, two for each collection, and no epoch can take
 * another's part. Beyond its part an epoch may take seven eighths of what no other holds or has set
 * aside. A collection that is added once memory has been handed out may find its parts taken, and
 * then an epoch of it gets half of what is left. So no epoch ever takes the last of the memory.
 */
public final class MemoryBudget {
  /** A collection takes input for one epoch while the epoch before is still open. */
  private static final int EPOCHS = 2;

  /** One reservation takes at most this fraction of an allowance, to leave room for others. */
  private static final int RESERVATIONS = 32;

  private final long limit;

  @GuardedBy("this")
  private final List<Share> shares = new ArrayList<>();

  public MemoryBudget(long limit) {
    this.limit = limit;
  }

  /** Adds a collection. */
  public synchronized Share newShare() {
    Share share = new Share();
    shares.add(share);
    return share;
  }

  /** Returns the number of collections. */
  public synchronized int shares() {
    return shares.size();
  }

  /** The accounts of one collection. */
  public final class Share {
    /** The budget's lock guards this. An annotation cannot say that all shares have one budget. */
    private final Map<Long, Account> accounts = new HashMap<>();

    private Share() {}

    /** Returns an epoch's account, which is opened if need be. */
    public Account account(long epoch) {
      synchronized (MemoryBudget.this) {
        return accounts.computeIfAbsent(epoch, unused -> new Account(this));
      }
    }

    /** Gives back all that an epoch holds. Its account counts for nothing from now on. */
    public void release(long epoch) {
      synchronized (MemoryBudget.this) {
        accounts.remove(epoch);
      }
    }

    /** Returns what the collection would hold if the epoch with the least room used that up. */
    public long limit() {
      synchronized (MemoryBudget.this) {
        long held = 0;
        long room = accounts.isEmpty() ? new Account(this).room() : Long.MAX_VALUE;
        for (Account account : accounts.values()) {
          held += account.held;
          room = Math.min(room, Math.max(0, account.allowance() - account.held));
        }
        return held + room;
      }
    }

    /** Removes the collection. */
    public void close() {
      synchronized (MemoryBudget.this) {
        shares.remove(this);
      }
    }
  }

  /** What one epoch holds, and what work in progress has reserved for it. */
  public final class Account {
    private final Share share;

    // The budget's lock guards these. Error Prone cannot check that across accounts.
    private long held;
    private long reserved;

    private Account(Share share) {
      this.share = share;
    }

    /** Returns how much more the epoch may take now. */
    public long room() {
      synchronized (MemoryBudget.this) {
        return Math.max(0, allowance() - held - reserved);
      }
    }

    /**
     * Reserves room for up to {@code wanted} items of {@code bytesEach}, and returns for how many.
     * That is zero only if not even one fits. {@link #settle} ends the reservation.
     */
    public int reserve(int wanted, long bytesEach) {
      synchronized (MemoryBudget.this) {
        long allowance = allowance();
        long fitting = Math.max(0, allowance - held - reserved) / bytesEach;
        long fair = Math.max(1, allowance / RESERVATIONS / bytesEach);
        int granted = (int) Math.min(wanted, Math.min(fitting, fair));
        reserved += granted * bytesEach;
        return granted;
      }
    }

    /**
     * Ends a reservation of this many bytes, and notes what the epoch holds now. That figure is
     * read under the budget's lock, so that an older one never replaces it. It must not block.
     */
    public void settle(long bytes, LongSupplier holding) {
      synchronized (MemoryBudget.this) {
        reserved -= bytes;
        held = holding.getAsLong();
      }
    }

    /**
     * Notes what the epoch holds, even past its allowance. This is for what was accepted before.
     */
    public void hold(long bytes) {
      settle(0, () -> bytes);
    }

    /**
     * Holds as much between {@code least} and {@code most} as is allowed, and returns that. If not
     * even {@code least} is allowed, it returns -1 and changes nothing.
     */
    public long tryHold(long least, long most) {
      synchronized (MemoryBudget.this) {
        long allowance = allowance();
        if (least > allowance) {
          return -1;
        }
        held = Math.min(most, allowance);
        return held;
      }
    }

    private long allowance() {
      synchronized (MemoryBudget.this) {
        long part = limit / (2L * EPOCHS * Math.max(1, shares.size()));
        long left = limit;
        long setAside = 0;
        for (Share other : shares) {
          int idle = EPOCHS - (other == share ? 1 : 0);
          for (Account account : other.accounts.values()) {
            if (account != this) {
              left -= account.held + account.reserved;
              setAside += Math.max(0, part - account.held - account.reserved);
              idle--;
            }
          }
          setAside += Math.max(0, idle) * part;
        }
        long free = left - setAside;
        return Math.max(free - free / 8, Math.min(part, Math.max(free, left / 2)));
      }
    }
  }
}
