package nebula.benchmarks.fuzz;

import com.google.common.base.Preconditions;
import java.util.Arrays;
import java.util.List;
import java.util.function.Supplier;
import nebula.aggregator.internal.index.Histogram;
import nebula.aggregator.internal.index.KeyedHash;
import nebula.aggregator.internal.index.TagIndex;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PackedReport;
import nebula.protocol.internal.report.PaddedRecord;
import nebula.protocol.internal.report.ReportBatch;
import nebula.protocol.internal.report.Sealing;

/**
 * Uses the input first as a sealed report, which must not open, and then as changes to what is
 * sealed. Whatever opens then must be what was sealed, and the index must take it.
 */
public final class SealedReportFuzzer {
  private static final Primitives PRIMITIVES = Primitives.standard();

  private SealedReportFuzzer() {}

  /** Loading and instrumenting the classes would count against the first input's time limit. */
  public static void fuzzerInitialize() {
    fuzzerTestOneInput(new byte[0]);
  }

  public static void fuzzerTestOneInput(byte[] input) {
    check(HelperCollections.OPEN, List.of("a", "b"), input);
    check(HelperCollections.LISTED, List.of("y"), input);
  }

  private static void check(Parameters parameters, List<String> values, byte[] input) {
    Sealing sealing = Sealing.pinned(PRIMITIVES, parameters, 0);
    for (byte[] forged : List.of(input, Arrays.copyOf(input, parameters.layout().sealedBytes()))) {
      Preconditions.checkState(
          sealing.open(HelperCollections.KEY, Span.of(forged)).isEmpty(), "a forgery opened");
    }
    PaddedRecord record = new PaddedRecord(parameters, values);
    Supplier<byte[]> reports = record.packedReports(PRIMITIVES, record.inputs(0));
    TagIndex index = new TagIndex(PRIMITIVES, parameters, KeyedHash.random(PRIMITIVES.random()));
    int size = parameters.layout().reportBytes();
    for (int report = 0; report < 3; report++) {
      byte[] packed = reports.get();
      for (int i = 0; i < size && report * size + i < input.length; i++) {
        packed[i] ^= input[report * size + i];
      }
      sealing
          .open(HelperCollections.KEY, Span.of(sealing.seal(packed)))
          .ifPresent(
              opened -> {
                Preconditions.checkState(Arrays.equals(opened, packed));
                ReportBatch batch = new ReportBatch(Span.of(opened), size);
                index.add(
                    batch,
                    index.identities().addAll(index.identities().codes(batch)),
                    unused -> PackedReport.of(opened));
              });
    }
    index.recoverRemaining();
    Preconditions.checkState(
        index.bins().snapshot().bins(1).stream().mapToLong(Histogram.Count::count).sum() <= 3);
  }
}
