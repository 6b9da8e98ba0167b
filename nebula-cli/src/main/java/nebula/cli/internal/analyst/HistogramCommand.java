package nebula.cli.internal.analyst;

import java.io.IOException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.OptionalLong;
import java.util.Set;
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
import nebula.v1.GetHistogramResponse;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code nebula histogram}. */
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
      description = "Default: the latest that has reports.")
  @Nullable Long epoch;

  @Option(
      names = "--depth",
      paramLabel = "D",
      description = "How many leading attributes to group by. Default: all.")
  int depth;

  @Option(names = "--top", paramLabel = "N", description = "Only the N most common values.")
  int top = Integer.MAX_VALUE;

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
    require(top > 0, "--top must be at least 1, not " + top);
    require(
        depth >= 0 && (epoch == null || epoch >= 0), "--depth and --epoch must not be negative");
    require(
        quantiles.stream().allMatch(share -> share >= 0 && share <= 1),
        "--quantiles must be from 0 to 1, not " + quantiles);
    require(attribute == null || !quantiles.isEmpty(), "--attribute goes with --quantiles");
    require(
        !watch || (quantiles.isEmpty() && top == Integer.MAX_VALUE && format != Format.HTML),
        "--watch does not go with --quantiles, --top or --format html");
    OptionalLong chosen = epoch == null ? OptionalLong.empty() : OptionalLong.of(epoch);
    try (ResultsClient client = results.connect(context)) {
      Parameters current = client.collection(results.id);
      if (watch) {
        require(
            depth <= current.depth(),
            "--depth must be from 1 to " + current.depth() + ", not " + depth);
        watch(
            context,
            client,
            chosen,
            current.attributeNames().subList(0, depth == 0 ? current.depth() : depth));
        return;
      }
      require(
          depth <= current.depth() || epoch != null,
          "--depth must be from 1 to " + current.depth() + ", not " + depth);
      GetHistogramResponse histogram = client.histogram(results.id, chosen, depth);
      Parameters parameters =
          histogram.hasCollection() ? new Parameters(histogram.getCollection()) : current;
      int shownDepth = depth == 0 ? parameters.depth() : depth;
      if (quantiles.isEmpty()) {
        new HistogramView(
                parameters, histogram.getStatus(), shownDepth, histogram.getBinsList(), top)
            .print(context.out(), format);
        return;
      }
      List<String> names = parameters.attributeNames();
      int position = attribute == null ? shownDepth - 1 : names.indexOf(attribute);
      require(position >= 0, "--attribute must be one of " + names);
      // No deeper than the attribute, where the least is hidden.
      GetHistogramResponse bins =
          position + 1 == shownDepth
              ? histogram
              : client.histogram(
                  results.id, OptionalLong.of(histogram.getStatus().getEpoch()), position + 1);
      new QuantilesView(
              parameters, bins.getStatus(), Quantiles.of(parameters, bins, position, quantiles))
          .print(context.out(), format);
    }
  }

  private void watch(Context context, ResultsClient client, OptionalLong chosen, List<String> names)
      throws IOException {
    RevealView view = new RevealView(context.out(), format, names);
    view.start();
    // Several records of a flat collection can share the prefix that is shown.
    Set<List<Object>> shown = new HashSet<>();
    client.watch(
        results.id,
        chosen,
        reveal -> {
          List<String> values =
              List.copyOf(
                  reveal
                      .getValuesList()
                      .subList(0, Math.min(names.size(), reveal.getValuesCount())));
          if (depth == 0 || shown.add(List.of(reveal.getEpoch(), values))) {
            view.print(reveal.toBuilder().clearValues().addAllValues(values).build());
          }
          return !context.out().checkError();
        });
  }
}
