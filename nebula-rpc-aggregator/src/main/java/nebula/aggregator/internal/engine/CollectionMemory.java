package nebula.aggregator.internal.engine;

import java.io.IOException;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Semaphore;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Health;
import nebula.rpc.internal.MemoryBudget;
import nebula.rpc.internal.Refusal;
import nebula.rpc.internal.Threads;

/** One collection's part in the memory that all collections of an aggregator share. */
public final class CollectionMemory {
  private final Parameters parameters;
  private final Pool pool;
  private final MemoryBudget.Share share;

  /**
   * What the collections share.
   *
   * @param turns the rounds of opening that may hold sealed reports in memory at once
   * @param full the accounts that have refused input
   */
  record Pool(MemoryBudget budget, Semaphore turns, Health health, Set<MemoryBudget.Account> full) {
    /** A round holds up to 12 MiB, so all rounds fit in a tenth of a heap of 256 MiB or more. */
    private static final int TURNS = (int) Math.max(2, Runtime.getRuntime().maxMemory() >> 27);

    Pool(long limit, Health health) {
      this(
          new MemoryBudget(limit),
          new Semaphore(TURNS, true),
          health,
          ConcurrentHashMap.newKeySet());
    }
  }

  CollectionMemory(Parameters parameters, Pool pool) {
    this.parameters = parameters;
    this.pool = pool;
    share = pool.budget().newShare();
  }

  public MemoryBudget.Account account(long epoch) {
    return share.account(epoch);
  }

  /** Gives back the memory of an epoch that has closed. */
  public void release(long epoch) {
    if (pool.full().remove(share.account(epoch)) && pool.full().isEmpty()) {
      pool.health().recovered(Health.Cause.MEMORY);
    }
    share.release(epoch);
  }

  /** Notes what an epoch holds, for an engine that learns this only after it has taken input. */
  public void note(long epoch, long bytes) {
    if (bytes == 0) {
      release(epoch);
    } else {
      account(epoch).hold(bytes);
    }
  }

  /** Notes what an epoch holds, and throws the Refusal if that leaves it no room. */
  public void requireRoom(long epoch, long bytes) {
    MemoryBudget.Account account = account(epoch);
    account.hold(bytes);
    if (account.room() == 0) {
      throw refuse(epoch);
    }
  }

  /** Returns the refusal of input for which an epoch has no room, and tells the operator of it. */
  public Refusal refuse(long epoch) {
    Refusal refusal = EpochRefusals.memoryIsFull(parameters, epoch);
    pool.full().add(share.account(epoch));
    pool.health()
        .refused(
            Health.Cause.MEMORY, refusal.getMessage() + "; raise the heap and the index's limit");
    return refusal;
  }

  /** Returns the size of the collection's indexes at which one of its epochs would be full. */
  public long limit() {
    return share.limit();
  }

  /** Returns the number of collections that share the memory. */
  public int collections() {
    return pool.budget().shares();
  }

  /** Runs a round of opening once it is its turn. Collections get their turns in order. */
  public void inTurn(Threads.Job round) throws IOException {
    pool.turns().acquireUninterruptibly();
    try {
      round.run();
    } finally {
      pool.turns().release();
    }
  }

  void close() {
    share.close();
  }
}
