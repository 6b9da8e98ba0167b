package nebula.analysis.internal.advice;

import java.util.List;
import nebula.analysis.internal.baseline.Forecast;
import nebula.protocol.internal.collection.Parameters;

/**
 * The collections that could count a sample's attributes, and the one to make.
 *
 * @param unseenShare the expected share of the clients with a value that the sample lacks
 * @param rough whether the sample is so small that records which it lacks could still show
 * @param orders the advised order of the attributes, and the sample's own if that is another
 * @param orderThreshold the threshold of the open values that the orders' figures are for
 * @param omissions sentences that say why an option is missing or is not advised
 */
public record Advice(
    long sampleSize,
    long clients,
    double unseenShare,
    boolean rough,
    List<Option> options,
    Option advised,
    List<Column> columns,
    List<List<Prefix>> orders,
    int orderThreshold,
    List<String> omissions) {
  /** A collection, and what it is expected to give for whole records. */
  public record Option(Parameters parameters, Forecast forecast) {}

  /** An attribute, its values and the longest of them in the sample, and the size to give it. */
  public record Column(String name, int values, int longestBytes, int maxBytes) {}

  /** What open values are expected to give for the attributes down to this one. */
  public record Prefix(String attribute, Forecast forecast) {}
}
