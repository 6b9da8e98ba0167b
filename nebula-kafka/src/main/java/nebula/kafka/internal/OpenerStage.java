package nebula.kafka.internal;

import static java.util.Objects.requireNonNull;
import static nebula.kafka.internal.Codec.None.NONE;

import java.io.ByteArrayOutputStream;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import nebula.aggregator.internal.engine.Unsealer;
import nebula.crypto.internal.Span;
import nebula.crypto.internal.Transcript;
import nebula.kafka.internal.Payloads.SealedBatch;
import nebula.protocol.internal.report.ReportBatch;

/**
 * The task of one partition of a helper's sealed reports. It counts the distinct ones, opens them,
 * and sends the reports inside to the intake tasks. The rest are dropped without a trace.
 *
 * <p>If this node lacks an epoch's key, the sealed reports wait in the store and the epoch cannot
 * close. They are opened once the key has come, or once a node that has it gets the task.
 */
final class OpenerStage extends Stage {
  static final String NAME = "opener";

  private static final int HASH_BYTES = 16;

  OpenerStage(Shared shared) {
    super(shared, NAME);
  }

  @Override
  void take(Entry<?, ?> entry) {
    long epoch = entry.epoch();
    if (isSealed(epoch)) {
      return;
    }
    if (entry.is(Kind.SEAL)) {
      state().put(entry.as(Kind.SEAL), NONE);
      if (state().get(Kind.STALLED.of(epoch, NONE)) == null) {
        passSealOn(epoch);
      }
      return;
    }
    SealedBatch batch = entry.as(Kind.SEALED).body();
    Optional<Unsealer> unsealer = shared.keys().unsealer(this, epoch, batch.publicKey());
    if (unsealer.isPresent()) {
      open(epoch, unsealer.get(), batch.reports());
    } else {
      state().put(Kind.STALLED.of(epoch, NONE), batch.publicKey());
      state().put(Kind.UNOPENED.of(epoch, offset()), batch.reports());
    }
  }

  @Override
  void tick() {
    startSlice();
    boolean lacksKey = false;
    for (Entry<Codec.None, Span> stalled : state().keys(Kind.STALLED.all(), Integer.MAX_VALUE)) {
      Optional<Unsealer> unsealer =
          shared.keys().unsealer(this, stalled.epoch(), requireNonNull(state().get(stalled)));
      if (unsealer.isEmpty()) {
        lacksKey = true;
      } else if (openWaiting(stalled.epoch(), unsealer.get())) {
        state().remove(stalled);
        if (isSealed(stalled.epoch())) {
          passSealOn(stalled.epoch());
        }
      }
    }
    if (!lacksKey) {
      shared.keys().clearStall(this);
    }
  }

  @Override
  public void close() {
    shared.keys().clearStall(this);
  }

  /** Returns false if some sealed reports may be left for the next tick. */
  private boolean openWaiting(long epoch, Unsealer unsealer) {
    do {
      List<Entry<Long, Span>> next = state().keys(Kind.UNOPENED.in(epoch), 1);
      if (next.isEmpty()) {
        return true;
      }
      open(epoch, unsealer, state().take(next.get(0)));
    } while (sliceHasTimeLeft());
    return false;
  }

  private void open(long epoch, Unsealer unsealer, Span reports) {
    ReportBatch sealed = new ReportBatch(reports, shared.parameters().layout().sealedBytes());
    BitSet unseen = new BitSet();
    for (int i = 0; i < sealed.size(); i++) {
      Span hash = new Span(new Transcript().raw(sealed.get(i).copy()).sha256(), 0, HASH_BYTES);
      if (state().mark(Kind.SEEN.of(epoch, hash))) {
        unseen.set(i);
        count(epoch, GroupId.root(epoch));
      }
    }

    ReportBatch opened = unsealer.open(sealed.only(unseen));
    Map<Integer, ByteArrayOutputStream> parts = new HashMap<>();
    for (int i = 0; i < opened.size(); i++) {
      Span report = opened.get(i);
      parts
          .computeIfAbsent(
              IntakeStage.partitionOf(report, shared.partitions()),
              unused -> new ByteArrayOutputStream())
          .write(report.array, report.offset, report.length);
    }
    parts.forEach(
        (partition, part) ->
            sendOn(partition, Kind.REPORTS.of(epoch, Span.of(part.toByteArray()))));
  }

  private boolean isSealed(long epoch) {
    return state().get(Kind.SEAL.of(epoch, NONE)) != null;
  }

  private void passSealOn(long epoch) {
    sendBarrier(epoch, 0);
    finish(epoch);
  }
}
