package nebula.core.internal.reporting;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import com.google.protobuf.ByteString;
import java.time.Clock;
import java.time.Instant;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.function.Supplier;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.ClientFailure.Reason;
import nebula.core.internal.failure.Hint;
import nebula.core.internal.store.EntryStore;
import nebula.core.internal.store.OptOut;
import nebula.core.internal.store.Period;
import nebula.core.internal.store.Plan;
import nebula.core.internal.store.StoredUpload;
import nebula.core.internal.store.UploadStore;
import nebula.core.internal.transport.HelperConnection;
import nebula.core.internal.transport.RandomnessClient;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.MissingPinException;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PaddedRecord;
import nebula.protocol.internal.report.Sealing;
import nebula.v1.DescribeRequest;
import nebula.v1.DescribeResponse;
import org.jspecify.annotations.Nullable;

/**
 * One client's part in a collection with a helper: at most one draw and one upload in each epoch.
 * The epoch is marked as used before K is drawn, and only stored bytes are sent. Nothing here
 * depends on K, so every failure is thrown. Thread-safe.
 */
public final class Uploader implements Reporter {
  /** This is more than an UploadRequest and its entry need beside the sealed reports. */
  private static final int OVERHEAD_BYTES = 1024;

  private final Parameters parameters;
  private final Supplier<Primitives> primitives;
  private final HelperConnection helper;
  private final EntryStore store;
  private final UploadStore uploads;
  private final Clock clock;

  /** This lock keeps the flag and the connection in step, and is never held during a call. */
  private final Object switching = new Object();

  private volatile boolean enabled = true;
  private volatile Optional<ClientFailure> lastFailure = Optional.empty();

  /** Uploads that are sealed and that the store has yet to take. Their epochs allow no other. */
  @GuardedBy("this")
  private final Map<Period, ByteString> unstored = new HashMap<>();

  @GuardedBy("this")
  private @Nullable RandomnessClient randomness;

  /** Whether an opt-out has yet to erase the queue. Nothing is sealed or sent until it has. */
  @GuardedBy("this")
  private boolean mustDrop;

  /** Has a say in the epoch that a record is sealed for, which the helper may move by one. */
  public interface Gate {
    /** This gate lets a record into any epoch that is free. */
    Gate OPEN = new Gate() {};

    /** Returns whether the record may go into a free period. No quota has been spent on it yet. */
    default boolean admits(Period period) throws ClientFailure {
      return true;
    }

    /** Is called after Evaluate and just before the draw, and returns whether to go on. */
    default boolean commit() throws ClientFailure {
      return true;
    }
  }

  /**
   * What a flush did.
   *
   * @param late how many uploads it was the first to find too late
   * @param next the start of the earliest epoch that has an upload and, by this clock, has not
   *     begun
   */
  public record Flushed(int sent, int late, Optional<Instant> next) {}

  /**
   * Takes over the connection. It throws IllegalArgumentException if the collection has no helper
   * or no sealing key.
   */
  public Uploader(
      Parameters parameters,
      Primitives primitives,
      HelperConnection helper,
      EntryStore store,
      Clock clock) {
    this(parameters, () -> primitives, helper, store, clock);
  }

  /** Creates an uploader that asks for the primitives only when it has a record to seal. */
  public Uploader(
      Parameters parameters,
      Supplier<Primitives> primitives,
      HelperConnection helper,
      EntryStore store,
      Clock clock) {
    Kinds.requireHelper(parameters, clock);
    this.parameters = parameters;
    this.primitives = primitives;
    this.helper = helper;
    this.clock = clock;
    this.store = store;
    uploads = new UploadStore(store, parameters.id());
  }

  @Override
  public synchronized boolean submit(PaddedRecord record) throws ClientFailure {
    boolean first;
    try {
      // The upload is sent outside this call, so no answer to it can move the client to another
      // epoch.
      first = draw(record, Gate.OPEN);
    } catch (ClientFailure e) {
      if (e.reason() != Reason.UNAVAILABLE && e.reason() != Reason.INTERRUPTED) {
        flushDespite(e);
      }
      throw e;
    }
    flush();
    return first;
  }

  /**
   * Seals and stores a record if its epoch is free and the gate agrees, and returns whether it did.
   * It sends no upload, so listed values need no network for it.
   */
  public synchronized boolean seal(PaddedRecord record, Gate gate) throws ClientFailure {
    boolean first = draw(record, gate);
    storeSealed();
    return first;
  }

  /**
   * Throws if the helper cannot be asked for the time, or says that a period is yet to begin. It
   * costs no quota. Where the helper does not tell its time, the device's clock is believed.
   */
  public void requireBegun(Period period) throws ClientFailure {
    DescribeResponse answer;
    try {
      answer =
          helper.describe(DescribeRequest.newBuilder().setCollectionId(parameters.id()).build());
    } catch (ClientFailure e) {
      if (e.reason() == Reason.REFUSED) {
        return;
      }
      throw e;
    }
    Instant earliest = period.start().minus(parameters.epochs().grace());
    if (answer.hasTime() && answer.getTime().getSeconds() < earliest.getEpochSecond()) {
      throw new ClientFailure(
          Reason.WRONG_EPOCH,
          "this clock is in epoch "
              + period.epoch()
              + ", and "
              + helper
              + " is not yet; check the time",
          null);
    }
  }

  @Override
  @CanIgnoreReturnValue
  public Optional<Instant> flush() throws ClientFailure {
    return sendStored().next();
  }

  /**
   * Sends the stored uploads whose epochs take them. It throws if the latest of them has failed.
   */
  public synchronized Flushed sendStored() throws ClientFailure {
    if (!enabled) {
      dropAll();
      return new Flushed(0, 0, Optional.empty());
    }
    dropIfOwed();
    storeSealed();
    int sent = 0;
    int late = 0;
    Optional<Instant> next = Optional.empty();
    ClientFailure failure = null;
    for (Period period : uploads.periods()) {
      if (isLate(period)) {
        // The clock may be wrong, so the bytes stay until the helper has taken a later epoch's
        // upload.
        late += uploads.stateOf(period) == Plan.State.QUEUED && uploads.noteLate(period) ? 1 : 0;
      } else if (isEarly(period)) {
        if (next.isEmpty() && uploads.stateOf(period) == Plan.State.QUEUED) {
          next = Optional.of(period.start());
        }
      } else {
        try {
          sent += send(period) ? 1 : 0;
          failure = null;
        } catch (ClientFailure e) {
          lastFailure = Optional.of(e);
          if (e.reason() == Reason.UNAVAILABLE || e.reason() == Reason.INTERRUPTED) {
            throw e;
          }
          failure = e;
        }
      }
    }
    if (failure != null) {
      throw failure;
    }
    return new Flushed(sent, late, next);
  }

  /**
   * Switching off abandons a call that is under way, and erases all that is queued under this
   * collection id, for any kind of collection.
   */
  @Override
  public void setEnabled(boolean on) throws ClientFailure {
    synchronized (switching) {
      enabled = on;
      helper.setSuspended(!on);
    }
    if (!on) {
      dropAll();
    }
  }

  /** The answer is never NOT_SAMPLED, since the client does not keep K. */
  @Override
  public Standing standing() throws ClientFailure {
    Optional<Period> latest =
        uploads.periods().stream().filter(period -> !isEarly(period)).reduce((a, b) -> b);
    if (latest.isEmpty()) {
      return Standing.NONE;
    }
    Plan.State state = uploads.stateOf(latest.get());
    return state == Plan.State.QUEUED && isLate(latest.get())
        ? Standing.DROPPED
        : Standing.valueOf(state.name());
  }

  @Override
  public Optional<ClientFailure> lastFailure() {
    return lastFailure;
  }

  @Override
  public void close() {
    helper.close();
  }

  @GuardedBy("this")
  private boolean draw(PaddedRecord record, Gate gate) throws ClientFailure {
    dropIfOwed();
    return enabled && randomness().inCurrentEpoch(epoch -> decide(record, epoch, gate));
  }

  @GuardedBy("this")
  private RandomnessClient randomness() {
    if (randomness == null) {
      randomness = new RandomnessClient(helper, parameters, primitives.get(), clock);
    }
    return randomness;
  }

  /** Makes this the record of an epoch, and returns whether the epoch was still without one. */
  private synchronized boolean decide(PaddedRecord record, long epoch, Gate gate)
      throws ClientFailure {
    Period period = Period.of(parameters.epochs(), epoch);
    if (uploads.isUsed(period) || !gate.admits(period)) {
      return false;
    }
    Sealing sealing = sealingOf(epoch);
    uploads.checkRoom(
        OVERHEAD_BYTES + parameters.copies().most() * parameters.layout().sealedBytes());
    Supplier<byte[]> reports =
        record.packedReports(primitives.get(), randomness().evaluate(epoch, record.inputs(epoch)));
    if (!gate.commit() || !uploads.claim(period)) {
      return false;
    }
    unstored.put(
        period,
        sealing
            .newUpload()
            .addAllSealedReports(sealing.sealClient(reports))
            .build()
            .toByteString());
    return true;
  }

  @GuardedBy("this")
  private void storeSealed() throws ClientFailure {
    for (Map.Entry<Period, ByteString> upload : unstored.entrySet()) {
      uploads.queue(upload.getKey(), upload.getValue());
    }
    unstored.clear();
  }

  /** Sends a period's upload if it is queued, and returns whether it was. */
  private boolean send(Period period) throws ClientFailure {
    StoredUpload upload = uploads.get(period);
    if (upload.state() != Plan.State.QUEUED) {
      return false;
    }
    try {
      helper.upload(upload.request());
    } catch (ClientFailure e) {
      if (isFinal(e)) {
        uploads.end(period, Plan.State.DROPPED);
      }
      throw e;
    }
    lastFailure = Optional.empty();
    uploads.end(period, Plan.State.DELIVERED);
    // The helper and the clock agree that this epoch has begun, so earlier ones are over.
    Instant over = period.start().minus(parameters.epochs().grace());
    try {
      uploads.dropUntil(over);
      uploads.mergeUntil(over);
    } catch (ClientFailure e) {
      // An old entry that cannot be changed must not fail this epoch. The next one tries again.
    }
    return true;
  }

  /** An earlier epoch's upload should not miss its grace because this epoch's record has failed. */
  private void flushDespite(ClientFailure failure) {
    try {
      flush();
    } catch (ClientFailure e) {
      failure.addSuppressed(e);
    }
  }

  private synchronized void dropAll() throws ClientFailure {
    unstored.clear();
    mustDrop = true;
    dropIfOwed();
  }

  @GuardedBy("this")
  private void dropIfOwed() throws ClientFailure {
    if (mustDrop) {
      OptOut.dropQueued(store, parameters.id()::equals);
      mustDrop = false;
    }
  }

  /** An epoch before the first pinned key is most likely the work of a wrong clock. */
  private Sealing sealingOf(long epoch) throws ClientFailure {
    try {
      return Sealing.pinned(primitives.get(), parameters, epoch);
    } catch (MissingPinException e) {
      throw new ClientFailure(Reason.WRONG_EPOCH, e.getMessage() + "; check the time", null);
    }
  }

  private boolean isLate(Period period) {
    return !clock.instant().isBefore(period.end().plus(parameters.epochs().grace()));
  }

  private boolean isEarly(Period period) {
    return clock.instant().plus(parameters.epochs().grace()).isBefore(period.start());
  }

  /**
   * Returns whether the helper would refuse the same bytes again. A wrong URL or token can still be
   * put right.
   */
  private static boolean isFinal(ClientFailure failure) {
    return failure.reason() == Reason.EPOCH_CLOSED
        || failure.hint() == Hint.OTHER_COLLECTION_FILE
        || (failure.reason() == Reason.REFUSED && failure.hint() != Hint.NOT_A_HELPER);
  }
}
