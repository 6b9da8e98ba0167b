package nebula.cli.internal.analyst;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.OptionalLong;
import nebula.analysis.internal.results.ResultsClient;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.ResultsOptions;
import nebula.cli.internal.output.Format;
import nebula.cli.internal.output.HistogramView;
import nebula.cli.internal.output.QuantilesView;
import nebula.cli.internal.output.RevealView;
import nebula.protocol.internal.collection.Parameters;
import nebula.results.internal.EpochChoice;
import nebula.results.internal.Quantiles;
import nebula.results.internal.ResultSource;
import nebula.results.internal.Slice;
import nebula.results.internal.SliceResult;
import nebula.text.internal.HelperEpoch;
import nebula.text.internal.Words;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/**
 * {@code nebula histogram} prints an epoch's histogram or its quantiles, or follows its reveals.
 */
@Command(
    name = "histogram",
    description = "Shows the revealed values of an epoch, with estimates and shares.",
    footer = {
      "",
      "Examples:",
      "  nebula histogram browsers --top 10",
      "  nebula histogram browsers --epoch 155 --depth 1 --format csv",
      "  nebula histogram browsers --epoch final --where os=Linux --by browser",
      "  nebula histogram load-times --quantiles 0.5,0.9"
    })
public final class HistogramCommand extends Action {
  @Mixin ResultsOptions results;

  @Option(
      names = "--epoch",
      paramLabel = "EPOCH",
      description =
          "A number, final (the latest closed epoch), a date or an instant. Default: the latest"
              + " that has something to show.")
  @Nullable EpochChoice epoch;

  @Mixin SliceOptions slicing;

  @Option(
      names = "--top",
      paramLabel = "N",
      description =
          "Only the N most common values. Without it, listed values and buckets keep their own"
              + " order.")
  int top = SliceResult.ALL;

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
    Slice slice = slicing.slice();
    checkFlags();
    try (ResultsClient client = results.connect(context)) {
      ResultSource source = client.source(results.id);
      Parameters current = source.parameters();
      // An earlier epoch may have had more attributes than the collection has today.
      require(
          slice.depth() <= current.depth() || (epoch != null && !watch),
          "--depth must be from 1 to " + current.depth() + ", not " + slice.depth());
      if (watch) {
        watch(context, client, source, slice);
        return;
      }
      long chosen = (epoch == null ? EpochChoice.latest() : epoch).resolve(source);
      SliceResult result = slice.read(source, chosen);
      if (quantiles.isEmpty()) {
        new HistogramView(result, top).print(context.out(), format);
      } else {
        SliceResult ranked = byTheAttribute(source, result);
        new QuantilesView(ranked, Quantiles.of(ranked, quantiles)).print(context.out(), format);
      }
      if (format == Format.CSV) {
        context.note(Words.FOR_THE_OPERATOR);
      }
    }
  }

  private void checkFlags() {
    require(top > 0, "--top must be at least 1, not " + top);
    require(
        quantiles.stream().allMatch(share -> share >= 0 && share <= 1),
        "--quantiles must be from 0 to 1, not " + quantiles);
    require(attribute == null || !quantiles.isEmpty(), "--attribute goes with --quantiles");
    require(
        quantiles.isEmpty()
            || slicing.by.isEmpty()
            || slicing.by.equals(List.of(attribute == null ? slicing.by.get(0) : attribute)),
        "--quantiles are of one attribute; choose the others' values with --where, not --by");
    require(
        !watch || (quantiles.isEmpty() && top == SliceResult.ALL && format != Format.HTML),
        "--watch does not go with --quantiles, --top or --format html");
    require(
        !watch || (slicing.where.isEmpty() && slicing.by.isEmpty()),
        "--watch does not go with --where or --by");
  }

  private void watch(Context context, ResultsClient client, ResultSource source, Slice slice)
      throws IOException {
    Parameters current = source.parameters();
    context.note(Words.FOR_THE_OPERATOR);
    if (current.usesHelper()) {
      context.note(
          current.isListed()
              ? "An epoch's listed values all appear when it closes, after the helper's"
                  + " delivery. For their estimates, leave out --watch."
              : "An epoch's values appear after its end, while the helper delivers it.");
    }
    client.watch(
        results.id,
        epoch == null ? OptionalLong.empty() : OptionalLong.of(epoch.resolve(source)),
        new RevealView(context.out(), format, current, slice.attributesIn(current))
            .start(slice.depth() > 0));
  }

  /** Returns the same records of the same epoch, by the attribute whose quantiles are wanted. */
  private SliceResult byTheAttribute(ResultSource source, SliceResult shown) throws IOException {
    Parameters parameters = shown.parameters();
    List<String> names = parameters.attributeNames();
    String name =
        attribute == null ? shown.attributes().get(shown.attributes().size() - 1) : attribute;
    require(names.contains(name), "--attribute must be one of " + names);
    long number = shown.status().getEpoch();
    SliceResult result =
        shown.attributes().equals(List.of(name))
            ? shown
            : new Slice(shown.slice().where(), List.of(name), 0).read(source, number);
    HelperEpoch delivered = new HelperEpoch(parameters, result.status());
    if (parameters.usesHelper() && result.rows().isEmpty() && !delivered.isForPublication()) {
      throw new IOException("epoch " + number + " has no values to rank. " + delivered.caveat());
    }
    require(
        !result.rows().isEmpty() || result.conditions().isEmpty(),
        "epoch " + number + " has no revealed value where " + result.conditions());
    return result;
  }
}
