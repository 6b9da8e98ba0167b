package nebula.kafka.internal;

import static nebula.kafka.internal.Codec.None.NONE;

import com.google.common.primitives.ImmutableIntArray;
import java.util.HashMap;
import java.util.Map;
import nebula.crypto.internal.Span;
import nebula.kafka.internal.Payloads.Place;
import nebula.protocol.internal.collection.ReportLayout;
import nebula.protocol.internal.report.ListedReport;
import nebula.protocol.internal.report.ReportBatch;

/**
 * The task of one partition of the reports. Reports with equal x meet here, so it drops repeats.
 * With a helper its reports come from the openers, and the barrier of the last opener is its seal.
 */
final class IntakeStage extends Stage {
  static final String NAME = "intake";

  IntakeStage(Shared shared) {
    super(shared, NAME);
  }

  /** Returns the partition of a report, by its x, or of a sealed report, by its ephemeral key. */
  static int partitionOf(Span report, int partitions) {
    return Math.floorMod(report.word(0) ^ report.word(8), partitions);
  }

  @Override
  void take(Entry<?, ?> entry) {
    long epoch = entry.epoch();
    if (state().get(Kind.SEAL.of(epoch, NONE)) != null) {
      return;
    }
    if (entry.is(Kind.REPORTS)) {
      ReportBatch batch =
          new ReportBatch(
              entry.as(Kind.REPORTS).body(), shared.parameters().layout().reportBytes());
      if (shared.parameters().isListed()) {
        takeListed(epoch, batch);
      } else {
        takeLayered(epoch, batch);
      }
    } else if (entry.is(Kind.SEAL) || arriveAt(entry.as(Kind.BARRIER))) {
      state().put(Kind.SEAL.of(epoch, NONE), NONE);
      sendBarrier(epoch, 0);
      finish(epoch);
    }
  }

  private boolean isNew(long epoch, Span report) {
    return state().mark(Kind.SEEN.of(epoch, report.slice(0, ReportLayout.X_BYTES)));
  }

  private void takeLayered(long epoch, ReportBatch batch) {
    Place root = new Place(GroupId.root(epoch), 0, null);
    for (int i = 0; i < batch.size(); i++) {
      if (isNew(epoch, batch.get(i))) {
        // With a helper the epoch's total is of sealed reports, which the openers count.
        if (!shared.parameters().usesHelper()) {
          count(epoch, root.parent());
        }
        descend(epoch, batch.get(i), root);
      }
    }
  }

  private void takeListed(long epoch, ReportBatch batch) {
    Map<Integer, ImmutableIntArray.Builder> byOwner = new HashMap<>();
    for (int i = 0; i < batch.size(); i++) {
      if (isNew(epoch, batch.get(i))) {
        int cell = ListedReport.cell(batch.get(i));
        byOwner
            .computeIfAbsent(
                CellStage.ownerOf(cell, shared.partitions()), unused -> ImmutableIntArray.builder())
            .add(cell);
      }
    }
    byOwner.forEach((owner, cells) -> sendOn(owner, Kind.CELLS.of(epoch, cells.build())));
  }
}
