package nebula.helper.internal;

import com.google.common.io.Closer;
import com.google.protobuf.ByteString;
import io.grpc.Status;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.time.Clock;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import nebula.helper.internal.store.EpochTerms;
import nebula.helper.internal.store.HelperStore;
import nebula.helper.internal.store.Phase;
import nebula.helper.internal.store.StoredEpoch;
import nebula.protocol.internal.collection.MissingPinException;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.wire.Reasons;
import nebula.rpc.internal.Refusal;
import nebula.rpc.internal.Threads;
import nebula.v1.EpochKey;
import nebula.v1.UploadRequest;

/** Takes one collection's uploads, and opens and freezes its epochs by the clock. Thread-safe. */
final class Intake implements Closeable {
  final HelperStore store;
  private final Clock clock;

  /** One thread syncs, so the uploads that queue behind an fsync share the next one. */
  private final ExecutorService syncer;

  /** These are the parameters for epochs that have not been touched. */
  private volatile Parameters parameters;

  /** This is set by a failure of the store, and cleared by the next write that works. */
  private volatile boolean failing;

  Intake(Parameters parameters, HelperStore store, Clock clock) {
    this.parameters = parameters;
    this.store = store;
    this.clock = clock;
    syncer = Threads.pool("sync-" + parameters.id(), 1);
  }

  Parameters parameters() {
    return parameters;
  }

  /** An epoch that has been touched keeps its terms, whatever the file says now. */
  Helper.UploadTerms terms() {
    Parameters current = parameters;
    List<EpochKey> pins = current.collection().getPins().getSealingKeysList();
    long now = Math.max(pins.get(0).getEpoch(), current.epochs().at(clock.instant()));
    EpochTerms running =
        store.find(now).map(epoch -> epoch.terms).orElseGet(() -> EpochTerms.of(current, now));
    List<EpochKey> keys = new ArrayList<>();
    keys.add(EpochKey.newBuilder().setEpoch(now).setPublicKey(running.sealingKey()).build());
    keys.add(
        EpochKey.newBuilder().setEpoch(now + 1).setPublicKey(current.sealingKey(now + 1)).build());
    pins.stream().filter(pin -> pin.getEpoch() > now + 1).forEach(keys::add);
    return new Helper.UploadTerms(running.parameters().fingerprint(), keys);
  }

  /** An aggregator serves one set of parameters for an id, so only the pins can change. */
  void update(Parameters changed) {
    if (!changed.fingerprint().equals(parameters.fingerprint())) {
      throw new IllegalArgumentException(
          "the file changes collection "
              + changed.id()
              + ", which goes on as it was; give the changed one a new id");
    }
    parameters = changed;
  }

  /** Whether the current epoch takes no uploads, as after a clock that was ahead has frozen it. */
  boolean isCurrentEpochClosed() {
    long current = parameters.epochs().at(clock.instant());
    return store.ended().epochs().contains(current)
        || store.find(current).filter(epoch -> epoch.phase() != Phase.OPEN).isPresent();
  }

  boolean isFailing() {
    return failing;
  }

  /** Returns a future of the number of clients, which completes once their upload is durable. */
  CompletableFuture<Integer> upload(UploadRequest request, Helper.Admission admission)
      throws IOException {
    try {
      StoredEpoch epoch = epochFor(request.getEpoch());
      int clients = check(request, epoch.terms);
      admission.admit(epoch.terms.parameters(), request.getEpoch(), clients);
      ByteBuffer sealed =
          ByteBuffer.allocate(request.getSealedReportsCount() * epoch.terms.sealedBytes());
      request.getSealedReportsList().forEach(report -> report.copyTo(sealed));
      return epoch
          .add(sealed.flip(), syncer)
          .orElseThrow(() -> closed(request.getEpoch()))
          .whenComplete((unused, failure) -> failing = failure != null)
          .thenApply(unused -> clients);
    } catch (IOException e) {
      failing = true;
      throw e;
    }
  }

  /**
   * Freezes the epochs whose uploads have ended, repairs the others, and touches each whose window
   * is not over.
   */
  void keepToTheClock() throws IOException {
    Instant now = clock.instant();
    // A Closer runs every step even if some fail, so that no epoch holds up another.
    try (Closer steps = Closer.create()) {
      steps.register(() -> touchDue(now));
      for (StoredEpoch epoch : store.live()) {
        steps.register(now.isBefore(epoch.terms.uploadsEnd()) ? epoch::repair : epoch::freeze);
      }
    } catch (IOException e) {
      failing = true;
      throw e;
    }
    if (failing) {
      store.probe();
      failing = false;
    }
  }

  /** Returns the oldest epoch whose window has not ended. */
  long firstDeliverable(Instant now) {
    return parameters.epochs().firstOpen(now.plus(parameters.epochs().grace()));
  }

  @Override
  public void close() throws IOException {
    Threads.stop(syncer);
    store.close();
  }

  /**
   * Every epoch is delivered, with uploads or without, because a missing delivery would tell the
   * aggregator that it had no client. An epoch before the first pinned key cannot have any.
   */
  private void touchDue(Instant now) throws IOException {
    Parameters current = parameters;
    long firstPinned = current.collection().getPins().getSealingKeys(0).getEpoch();
    for (long number = Math.max(firstPinned, firstDeliverable(now));
        number <= current.epochs().at(now);
        number++) {
      if (store.find(number).isEmpty()) {
        Optional<StoredEpoch> epoch = store.touch(EpochTerms.of(current, number));
        if (epoch.isPresent() && !now.isBefore(epoch.get().terms.uploadsEnd())) {
          epoch.get().freeze();
        }
      }
    }
  }

  private StoredEpoch epochFor(long number) throws IOException {
    Parameters current = parameters;
    Instant now = clock.instant();
    if (!current.epochs().hasStarted(number, now)) {
      throw Refusal.precondition(
          Reasons.EPOCH_NOT_STARTED,
          "epoch " + Long.toUnsignedString(number) + " of " + current.id() + " has not started");
    }
    Optional<StoredEpoch> epoch = store.find(number);
    if (epoch.isEmpty() && now.isBefore(current.epochs().windowOpens(number))) {
      try {
        epoch = store.touch(EpochTerms.of(current, number));
      } catch (MissingPinException e) {
        throw Refusal.precondition(Reasons.WRONG_SEALING_KEY, "at the helper, " + e.getMessage());
      }
    }
    return epoch
        .filter(found -> found.phase() == Phase.OPEN && now.isBefore(found.terms.uploadsEnd()))
        .orElseThrow(() -> closed(number));
  }

  /**
   * Returns the number of clients. Only sizes are checked, since the helper can read nothing else
   * of a sealed report.
   */
  private static int check(UploadRequest request, EpochTerms terms) {
    if (!request.getFingerprint().equals(terms.parameters().fingerprint())) {
      throw Refusal.precondition(
          Reasons.FINGERPRINT_MISMATCH,
          "the sender's parameters for "
              + terms
              + " differ from the helper's; use the same collection file");
    }
    if (!request.getSealingKey().equals(terms.sealingKey())) {
      throw Refusal.precondition(
          Reasons.WRONG_SEALING_KEY,
          terms + " has another sealing key; use a collection file with the helper's pins");
    }
    int each = terms.parameters().copies().most();
    int count = request.getSealedReportsCount();
    if (count == 0 || count % each != 0) {
      throw new Refusal(
          Status.Code.INVALID_ARGUMENT,
          "an upload has " + each + " sealed report(s) for each client, not " + count + " in all");
    }
    for (ByteString sealed : request.getSealedReportsList()) {
      if (sealed.size() != terms.sealedBytes()) {
        throw new Refusal(
            Status.Code.INVALID_ARGUMENT,
            "a sealed report has " + terms.sealedBytes() + " bytes, not " + sealed.size());
      }
    }
    if ((long) count * terms.sealedBytes() > Parameters.MAX_REQUEST_BYTES) {
      throw new Refusal(Status.Code.INVALID_ARGUMENT, "an upload has at most 4 MiB");
    }
    return count / each;
  }

  private Refusal closed(long number) {
    return Refusal.precondition(
        Reasons.EPOCH_CLOSED,
        "epoch " + number + " of " + parameters.id() + " takes no more uploads");
  }
}
