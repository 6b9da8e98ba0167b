package nebula.cli.internal.analyst;

import java.io.IOException;
import java.io.PrintWriter;
import java.util.ArrayList;
import java.util.List;
import java.util.OptionalLong;
import nebula.analysis.internal.results.EpochHistogram;
import nebula.analysis.internal.results.Quantiles;
import nebula.analysis.internal.results.ResultsClient;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.ResultsOptions;
import nebula.cli.internal.output.Format;
import nebula.cli.internal.output.HistogramView;
import nebula.cli.internal.output.QuantilesView;
import nebula.cli.internal.output.RevealView;
import nebula.protocol.internal.collection.Parameters;
import nebula.text.internal.HelperEpoch;
import nebula.v1.EpochState;
import nebula.v1.GetHistogramResponse;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/**
 * {@code nebula histogram} prints an epoch's histogram or its quantiles, or follows its reveals.
 */
@Command(
    name = "histogram",
    description = "Shows the revealed values of an epoch, with estimates.",
    footer = {
      "",
      "Examples:",
      "  nebula histogram browsers --top 10",
      "  nebula histogram browsers --epoch 155 --depth 1 --format csv",
      "  nebula histogram load-times --quantiles 0.5,0.9"
    })
public final class HistogramCommand extends Action {
  @Mixin ResultsOptions results;

  @Option(
      names = "--epoch",
      paramLabel = "N",
      description = "Default: the latest that has something to show.")
  @Nullable Long epoch;

  @Option(
      names = "--depth",
      paramLabel = "D",
      description = "How many leading attributes to group by. Default: all.")
  int depth;

  @Option(
      names = "--top",
      paramLabel = "N",
      description =
          "Only the N most common values. Without it, listed values keep their lists' order.")
  int top = HistogramView.ALL;

  @Option(
      names = "--quantiles",
      split = ",",
      paramLabel = "Q",
      description = "Show these quantiles of a numeric attribute, as in 0.5,0.9.")
  List<Double> quantiles = new ArrayList<>();

  @Option(
      names = "--attribute",
      paramLabel = "NAME",
      description = "The attribute for --quantiles. Default: the last one shown.")
  @Nullable String attribute;

  @Option(
      names = "--watch",
      description = "Print values as they are revealed. With --epoch, until it closes.")
  boolean watch;

  @Option(
      names = "--format",
      paramLabel = "FORMAT",
      description = "${COMPLETION-CANDIDATES}. Default: table.")
  Format format = Format.TABLE;

  @Override
  protected void run(Context context) throws IOException {
    checkFlags();
    OptionalLong chosen = epoch == null ? OptionalLong.empty() : OptionalLong.of(epoch);
    try (ResultsClient client = results.connect(context)) {
      Parameters current = client.collection(results.id);
      // An earlier epoch may have had more attributes than the collection has today.
      require(
          depth <= current.depth() || (epoch != null && !watch),
          "--depth must be from 1 to " + current.depth() + ", not " + depth);
      if (watch) {
        List<String> names =
            current.attributeNames().subList(0, depth == 0 ? current.depth() : depth);
        if (current.usesHelper()) {
          context.note(
              current.isListed()
                  ? "An epoch's listed values all appear when it closes, after the helper's"
                      + " delivery. For their estimates, leave out --watch."
                  : "An epoch's values appear after its end, while the helper delivers it.");
        }
        client.watch(
            results.id,
            chosen,
            new RevealView(context.out(), format, current, names).start(depth > 0));
      } else {
        print(context.out(), client, fetch(client, current, chosen));
      }
    }
  }

  private void checkFlags() {
    require(top > 0, "--top must be at least 1, not " + top);
    require(
        depth >= 0 && (epoch == null || epoch >= 0), "--depth and --epoch must not be negative");
    require(
        quantiles.stream().allMatch(share -> share >= 0 && share <= 1),
        "--quantiles must be from 0 to 1, not " + quantiles);
    require(attribute == null || !quantiles.isEmpty(), "--attribute goes with --quantiles");
    require(
        !watch || (quantiles.isEmpty() && top == HistogramView.ALL && format != Format.HTML),
        "--watch does not go with --quantiles, --top or --format html");
  }

  /**
   * By default, an epoch that a helper is delivering gives way to the last closed one until it has
   * bins.
   */
  private EpochHistogram fetch(ResultsClient client, Parameters current, OptionalLong chosen)
      throws IOException {
    EpochHistogram histogram = EpochHistogram.fetch(client, current, chosen, depth);
    GetHistogramResponse response = histogram.response();
    if (chosen.isPresent()
        || !current.usesHelper()
        || response.getBinsCount() > 0
        || response.getStatus().getState() != EpochState.EPOCH_STATE_OPEN) {
      return histogram;
    }
    OptionalLong closed = HelperEpoch.latestClosed(client.status(results.id).getEpochsList());
    return closed.isPresent() ? EpochHistogram.fetch(client, current, closed, depth) : histogram;
  }

  private void print(PrintWriter out, ResultsClient client, EpochHistogram histogram)
      throws IOException {
    Parameters parameters = histogram.parameters();
    if (quantiles.isEmpty()) {
      GetHistogramResponse all = histogram.response();
      new HistogramView(parameters, all.getStatus(), histogram.depth(), all.getBinsList(), top)
          .print(out, format);
      return;
    }
    List<String> names = parameters.attributeNames();
    int position = attribute == null ? histogram.depth() - 1 : names.indexOf(attribute);
    require(position >= 0, "--attribute must be one of " + names);
    // The histogram that ends at the attribute hides the fewest of its values.
    GetHistogramResponse bins = histogram.atDepth(client, position + 1).response();
    HelperEpoch delivered = new HelperEpoch(parameters, bins.getStatus());
    if (parameters.usesHelper() && bins.getBinsCount() == 0 && !delivered.isForPublication()) {
      throw new IOException(
          "epoch " + bins.getStatus().getEpoch() + " has no values to rank. " + delivered.caveat());
    }
    new QuantilesView(
            parameters, bins.getStatus(), Quantiles.of(parameters, bins, position, quantiles))
        .print(out, format);
  }
}
