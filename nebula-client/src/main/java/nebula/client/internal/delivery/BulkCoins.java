package nebula.client.internal.delivery;

import com.google.common.base.Suppliers;
import java.util.ArrayList;
import java.util.List;
import java.util.function.LongConsumer;
import java.util.function.Supplier;
import nebula.core.internal.failure.ClientFailure;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.ReportEncoder;
import nebula.v1.Report;

/** Flips a coin for each client of a batch, and makes a report for each that takes part. */
record BulkCoins(Parameters parameters, Primitives primitives, BulkPipeline.Destination destination)
    implements BulkStep {
  private static final int PART_BYTES = 1 << 20;

  @Override
  public void checkReady() throws ClientFailure {
    destination.checkReady();
  }

  @Override
  public void run(long epoch, List<Holders> batch, LongConsumer done) throws ClientFailure {
    int partReports = 1 + PART_BYTES / parameters.layout().reportBytes();
    // One part is made at a time, and held until it is acknowledged.
    List<Report> part = new ArrayList<>();
    for (Holders holders : batch) {
      Supplier<ReportEncoder> encoder =
          Suppliers.memoize(() -> holders.record().encoder(primitives, holders.outputs()));
      for (long left = holders.clients(); left > 0; left--) {
        done.accept(1);
        if (parameters.takesPart(primitives.random())) {
          part.add(encoder.get().newReport());
        }
        if (part.size() == partReports) {
          destination.accept(epoch, part);
          part = new ArrayList<>();
        }
      }
    }
    if (!part.isEmpty()) {
      destination.accept(epoch, part);
    }
  }
}
