package nebula.kafka.internal;

import nebula.crypto.internal.Span;
import nebula.protocol.internal.collection.ReportLayout;
import nebula.protocol.internal.report.ReportBatch;

/** The task of one partition of the reports. Equal x meet here, so duplicates end here. */
final class IntakeStage extends Stage {
  static final String NAME = "intake";

  IntakeStage(Shared shared) {
    super(shared, NAME);
  }

  @Override
  void take(Entry entry) {
    long epoch = entry.epoch();
    if (state().get(Entry.Kind.SEAL.of(epoch)) != null) {
      return;
    }
    if (entry.kind() == Entry.Kind.SEAL) {
      state().put(Entry.Kind.SEAL.of(epoch), NOTHING);
      sendBarrier(epoch, 0);
      finish(epoch);
      return;
    }
    ReportBatch batch =
        new ReportBatch(
            Span.of(Entry.take(entry.body(), entry.body().remaining())),
            shared.parameters().layout().reportBytes());
    Place root = new Place(epoch, GroupId.root(epoch), 0, null);
    for (int i = 0; i < batch.size(); i++) {
      if (state()
              .putIfAbsent(
                  Entry.Kind.SEEN.of(epoch, batch.get(i).slice(0, ReportLayout.X_BYTES).copy()),
                  NOTHING)
          == null) {
        count(epoch, root.parent());
        descend(batch.get(i), root);
      }
    }
  }
}
