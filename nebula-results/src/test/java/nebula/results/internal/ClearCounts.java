package nebula.results.internal;

import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;

/** An aggregator in clear text, whose epochs all have the same counts of whole records. */
record ClearCounts(Parameters parameters, List<EpochStatus> epochs, Map<List<String>, Long> counts)
    implements ResultSource {
  static EpochStatus.Builder closed(long reports) {
    return EpochStatus.newBuilder().setState(EpochState.EPOCH_STATE_CLOSED).setReports(reports);
  }

  /** Records are written with a slash between their values. */
  static ClearCounts of(
      Parameters parameters, EpochStatus.Builder status, Map<String, Integer> counts) {
    return new ClearCounts(
        parameters,
        List.of(status.build()),
        counts.entrySet().stream()
            .collect(
                Collectors.toMap(
                    count -> List.of(count.getKey().split("/", -1)),
                    count -> (long) count.getValue())));
  }

  SliceResult by(String attributes, String... where) throws IOException {
    return Slice.parse(List.of(where), List.of(attributes.split(",", -1)), 0).read(this, 0);
  }

  @Override
  public EpochBins read(long epoch, int depth, BinFilter filter) {
    int values = depth == 0 ? parameters.depth() : depth;
    long least = parameters.isListed() ? 0 : parameters.threshold();
    Map<List<String>, Long> sums =
        counts.entrySet().stream()
            .filter(record -> parameters.collection().getNested() || record.getValue() >= least)
            .collect(
                Collectors.toMap(
                    record -> record.getKey().subList(0, values), Map.Entry::getValue, Long::sum));
    return new EpochBins(
        parameters,
        epochs.stream().filter(status -> status.getEpoch() == epoch).findFirst().orElseThrow(),
        depth,
        sums.entrySet().stream()
            .filter(sum -> sum.getValue() >= least && filter.test(parameters).test(sum.getKey()))
            .map(sum -> parameters.estimator().bin(sum.getKey(), sum.getValue())));
  }
}
