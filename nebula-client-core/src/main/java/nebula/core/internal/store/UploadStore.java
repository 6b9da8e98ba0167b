package nebula.core.internal.store;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import nebula.core.internal.failure.ClientFailure;

/**
 * Keeps a client's uploads for one collection id, at most one for any moment in time. The keys hold
 * no fingerprint, so a file with other pins, parameters or epochs finds the same entries.
 * Thread-safe.
 */
public final class UploadStore {
  /** Old markers are merged once there are this many, so most epochs spend no writes on it. */
  private static final int MERGED_AT = 8;

  private static final byte[] NOTHING_TO_SEND = StoredUpload.marker(Plan.State.DROPPED).encode();

  private final EntryStore store;
  private final Decisions decisions;

  public UploadStore(EntryStore store, String collectionId) {
    this.store = store;
    decisions = new Decisions(store, collectionId + ".helper.");
  }

  /** Returns the periods that are used, earliest first. */
  public List<Period> periods() throws ClientFailure {
    List<Period> periods = new ArrayList<>();
    for (DecisionId id : decisions.ids()) {
      Optional<Period> period = Period.parse(id);
      if (period.isPresent()) {
        periods.add(period.get());
      }
    }
    periods.sort((a, b) -> a.end().compareTo(b.end()));
    return periods;
  }

  /** Returns whether any part of a period has an entry, whatever that entry holds. */
  public boolean isUsed(Period period) throws ClientFailure {
    return periods().stream().anyMatch(period::overlaps);
  }

  /** Throws unless the store takes an entry of this size. */
  public void checkRoom(int bytes) throws ClientFailure {
    decisions.checkRoom(bytes);
  }

  /**
   * Marks a period as used, and returns whether the caller is the only one that may draw for it.
   */
  public boolean claim(Period period) throws ClientFailure {
    // Processes whose files have different schedules propose different keys. Each looks for the
    // other's afterwards, so at most one of them goes on.
    return decisions.propose(period.id(), NOTHING_TO_SEND)
        && periods().stream().noneMatch(other -> other.overlaps(period) && !other.equals(period));
  }

  /** Stores the encoded UploadRequest of a period that the caller has claimed. */
  public void queue(Period period, ByteString request) throws ClientFailure {
    byte[] entry = new StoredUpload(Plan.State.QUEUED, request).encode();
    Decisions.change(() -> store.put(decisions.key(period.id()), entry));
  }

  /** Returns the entry of a used period, and throws if it is damaged. */
  public StoredUpload get(Period period) throws ClientFailure {
    return decisions
        .read(period.id(), StoredUpload::decode)
        .orElse(StoredUpload.marker(Plan.State.DROPPED));
  }

  /** Returns where a used period stands. A damaged entry has nothing to send, so it is DROPPED. */
  public Plan.State stateOf(Period period) {
    try {
      return get(period).state();
    } catch (ClientFailure e) {
      return Plan.State.DROPPED;
    }
  }

  /** Erases a period's request, and leaves a marker. */
  public void end(Period period, Plan.State outcome) throws ClientFailure {
    decisions.end(period.id(), StoredUpload.marker(outcome).encode());
  }

  /** Notes that an upload is too late by the device's clock, and returns whether that is news. */
  public boolean noteLate(Period period) throws ClientFailure {
    return decisions.noteLate(period.id(), NOTHING_TO_SEND);
  }

  /**
   * Erases the requests of the periods that end by this time, damaged ones too. A failure is thrown
   * once all else has been erased.
   */
  public void dropUntil(Instant time) throws ClientFailure {
    ClientFailure failure = null;
    for (Period period : periods()) {
      if (!period.end().isAfter(time) && mayHoldRequest(period)) {
        try {
          decisions.erase(period.id(), NOTHING_TO_SEND);
        } catch (ClientFailure e) {
          failure = e;
        }
      }
    }
    if (failure != null) {
      throw failure;
    }
  }

  /**
   * Replaces the markers of the periods that end by this time with one that spans them all. The
   * store stays small, and no used period ever becomes free, whatever a clock or a helper says
   * later.
   */
  public void mergeUntil(Instant time) throws ClientFailure {
    List<Period> old = new ArrayList<>();
    for (Period period : periods()) {
      if (!period.end().isAfter(time)) {
        old.add(period);
      }
    }
    if (old.size() < MERGED_AT) {
      return;
    }
    Period last = old.get(old.size() - 1);
    Instant start = Collections.min(old, Comparator.comparing(Period::start)).start();
    Period merged = new Period(start, last.end(), last.epoch());
    decisions.propose(merged.id(), NOTHING_TO_SEND);
    for (Period period : old) {
      if (!period.equals(merged)) {
        decisions.forget(period.id());
      }
    }
  }

  private boolean mayHoldRequest(Period period) {
    try {
      Optional<byte[]> entry = store.get(decisions.key(period.id()));
      return entry.isPresent() && !StoredUpload.decode(entry.get()).request().isEmpty();
    } catch (IOException e) {
      return true;
    }
  }
}
