package nebula.analysis.internal.results;

import java.io.IOException;
import java.util.OptionalLong;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.GetHistogramResponse;

/** One epoch's histogram at one depth, with the parameters that held in that epoch. */
public record EpochHistogram(Parameters parameters, int depth, GetHistogramResponse response) {
  /** Asks the aggregator for a histogram. No epoch means the latest, and depth 0 all attributes. */
  public static EpochHistogram fetch(
      ResultsClient client, Parameters current, OptionalLong epoch, int depth) throws IOException {
    GetHistogramResponse response = client.histogram(current.id(), epoch, depth);
    Parameters parameters =
        response.hasCollection() ? new Parameters(response.getCollection()) : current;
    return new EpochHistogram(parameters, depth == 0 ? parameters.depth() : depth, response);
  }

  /** Returns the same epoch's histogram at another depth. */
  public EpochHistogram atDepth(ResultsClient client, int wanted) throws IOException {
    return wanted == depth
        ? this
        : fetch(client, parameters, OptionalLong.of(response.getStatus().getEpoch()), wanted);
  }
}
