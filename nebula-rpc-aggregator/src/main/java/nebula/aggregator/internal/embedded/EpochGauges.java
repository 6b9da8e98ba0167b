package nebula.aggregator.internal.embedded;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.Streams;
import java.util.Map;
import java.util.function.ToLongFunction;
import nebula.aggregator.internal.engine.Gauge;
import nebula.protocol.internal.collection.Parameters;

/** The figures that a collection's open epochs add up to. */
final class EpochGauges {
  private EpochGauges() {}

  static long heapBytes(Iterable<OpenEpoch> epochs) {
    return sum(epochs, epoch -> epoch.log.index().heapBytes());
  }

  /**
   * With a helper these are the counts of sealed reports, since the index's would tell how many
   * were blank.
   */
  static Map<Gauge, Long> of(Parameters parameters, Iterable<OpenEpoch> epochs) {
    return parameters.usesHelper()
        ? Map.of(
            Gauge.SEALED_REPORTS,
            sum(epochs, EpochGauges::sealed),
            Gauge.UNOPENED_REPORTS,
            sum(epochs, epoch -> Math.max(0, sealed(epoch) - epoch.log.opened().reports())))
        : Map.of(
            Gauge.WAITING_REPORTS,
            sum(epochs, epoch -> epoch.log.index().waitingReports()),
            Gauge.INDEX_BYTES,
            heapBytes(epochs),
            Gauge.JOURNAL_BYTES,
            sum(epochs, epoch -> epoch.log.storedBytes()));
  }

  private static long sealed(OpenEpoch epoch) {
    return requireNonNull(epoch.delivery).log().summary().reports();
  }

  private static long sum(Iterable<OpenEpoch> epochs, ToLongFunction<OpenEpoch> figure) {
    return Streams.stream(epochs).mapToLong(figure).sum();
  }
}
