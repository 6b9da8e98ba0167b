package nebula.kafka.internal;

import static nebula.kafka.internal.Codec.None.NONE;

import nebula.kafka.internal.Payloads.Place;
import nebula.protocol.internal.collection.ReportLayout;
import nebula.protocol.internal.report.ReportBatch;

/**
 * The task of one partition of the reports. Reports with equal x meet here, so it drops repeats.
 */
final class IntakeStage extends Stage {
  static final String NAME = "intake";

  IntakeStage(Shared shared) {
    super(shared, NAME);
  }

  @Override
  void take(Entry<?, ?> entry) {
    long epoch = entry.epoch();
    if (state().get(Kind.SEAL.of(epoch, NONE)) != null) {
      return;
    }
    if (entry.is(Kind.SEAL)) {
      state().put(entry.as(Kind.SEAL), NONE);
      sendBarrier(epoch, 0);
      finish(epoch);
      return;
    }
    ReportBatch batch =
        new ReportBatch(entry.as(Kind.REPORTS).body(), shared.parameters().layout().reportBytes());
    Place root = new Place(GroupId.root(epoch), 0, null);
    for (int i = 0; i < batch.size(); i++) {
      if (state().mark(Kind.SEEN.of(epoch, batch.get(i).slice(0, ReportLayout.X_BYTES)))) {
        count(epoch, root.parent());
        descend(epoch, batch.get(i), root);
      }
    }
  }
}
