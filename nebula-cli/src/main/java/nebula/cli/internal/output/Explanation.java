package nebula.cli.internal.output;

import java.io.PrintWriter;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.privacy.Estimates;
import nebula.protocol.internal.report.Dummies;
import nebula.text.internal.Json;
import nebula.text.internal.Words;
import org.jspecify.annotations.Nullable;

/** Lays out a collection's {@link PrivacyTerms}, accuracy, cost and schedule as text or JSON. */
public final class Explanation {
  private static final List<Long> SAMPLE_HOLDERS =
      List.of(100L, 1_000L, 10_000L, 100_000L, 1_000_000L);

  private final Parameters parameters;
  private final Instant now;
  private final PrivacyTerms terms;
  private final HelperFigures helper;
  private final long evenOdds;
  private final long goodOdds;

  /** The budget is added up over {@code epochs} epochs. */
  public Explanation(Parameters parameters, Instant now, int epochs) {
    this.parameters = parameters;
    this.now = now;
    terms = new PrivacyTerms(parameters, epochs);
    helper = new HelperFigures(parameters);
    evenOdds = holdersNeeded(0.5);
    goodOdds = holdersNeeded(0.95);
  }

  public void printText(PrintWriter out) {
    Words.wrap(
        out,
        "",
        "Collection "
            + parameters.id()
            + " ("
            + kind()
            + "): "
            + String.join(", ", parameters.attributeNames()));
    section(out, "Guarantee", terms.guarantee());
    section(out, "Assumptions", terms.assumptions());
    if (parameters.usesHelper()) {
      section(
          out,
          "Who learns what",
          terms.helper().whoLearnsWhat().entrySet().stream()
              .map(party -> party.getKey() + " " + party.getValue())
              .toList());
    }
    section(out, "Budget", terms.budget());
    section(out, "Accuracy", accuracy());
    section(out, "Cost", cost());
    section(out, "Schedule", schedule());
  }

  public void printJson(PrintWriter out) {
    Epochs times = parameters.epochs();
    Map<String, @Nullable Object> json =
        Json.object(
            "id",
            parameters.id(),
            "fingerprint",
            HexFormat.of().formatHex(parameters.fingerprint().toByteArray()),
            "attributes",
            parameters.attributeNames(),
            "nested",
            terms.isNested(),
            "threshold",
            parameters.threshold(),
            "samplingRate",
            parameters.samplingRate(),
            "guarantee",
            terms.guarantee(),
            "assumptions",
            terms.assumptions(),
            "differentialPrivacy",
            terms.budgetJson(),
            "holdersFor50Percent",
            evenOdds,
            "holdersFor95Percent",
            goodOdds,
            "margins",
            sampleHolders().stream()
                .map(
                    holders ->
                        Json.object(
                            "holders", holders, "margin95", parameters.estimator().margin(holders)))
                .toList(),
            "reportBytes",
            parameters.layout().reportBytes(),
            "expectedDummies",
            Dummies.expectedReports(parameters),
            "schedule",
            Json.object(
                "start",
                times.start().toString(),
                "epochSeconds",
                times.length().toSeconds(),
                "submitWindowSeconds",
                times.submitWindow().toSeconds(),
                "graceSeconds",
                times.grace().toSeconds(),
                "currentEpoch",
                times.at(now) < 0 ? null : times.at(now),
                "windowOpens",
                times.windowOpens(shownEpoch()).toString(),
                "closes",
                times.closes(shownEpoch()).toString()));
    if (parameters.usesHelper()) {
      json.putAll(helper.json());
      json.put("whoLearnsWhat", terms.helper().whoLearnsWhat());
    }
    out.println(Json.pretty(json));
  }

  private String kind() {
    String shape = terms.isNested() ? "nested" : "flat";
    if (parameters.isListed()) {
      return "listed values, through a helper";
    }
    return parameters.usesHelper() ? shape + ", open values, through a helper" : shape;
  }

  /** A listed value shows with a single holder. */
  private long holdersNeeded(double odds) {
    return parameters.isListed()
        ? 1
        : Estimates.holdersNeeded(odds, parameters.copies(), parameters.threshold());
  }

  private List<String> accuracy() {
    if (parameters.isListed()) {
      return helper.listedAccuracy();
    }
    if (parameters.collection().hasThresholdOnly()) {
      return List.of(
          "A value shows exactly when "
              + evenOdds
              + " clients hold it, and its count has no error.");
    }
    List<String> lines = new ArrayList<>();
    lines.add(
        "A value needs "
            + Words.count((double) evenOdds)
            + " holders for 50% odds of showing, and "
            + Words.count((double) goodOdds)
            + " for 95%. With fewer than that, an estimate that shows tends to be too high.");
    for (long holders : sampleHolders()) {
      double margin = parameters.estimator().margin(holders);
      lines.add(
          "With "
              + Words.count((double) holders)
              + " holders the estimate is within ±"
              + Words.count(margin)
              + " ("
              + Words.percent(margin / (double) holders)
              + "), 19 times in 20.");
    }
    if (parameters.usesHelper()) {
      lines.add(helper.clientsAccuracy());
    }
    return lines;
  }

  private List<String> cost() {
    if (parameters.usesHelper()) {
      return helper.cost();
    }
    long dummies = Dummies.expectedReports(parameters);
    return List.of(
        "A report has "
            + Words.count(parameters.layout().reportBytes())
            + " bytes before framing, whatever its values.",
        parameters.collection().hasDifferentialPrivacy()
            ? "An epoch needs about "
                + Words.count((double) dummies)
                + " dummy reports, and at most "
                + Words.count(2.0 * dummies)
                + "."
            : "There are no dummies.");
  }

  private List<String> schedule() {
    Epochs times = parameters.epochs();
    long epoch = shownEpoch();
    String length =
        "An epoch lasts "
            + Words.duration(times.length())
            + ". Epoch "
            + epoch
            + " runs from "
            + times.startOf(epoch)
            + " to "
            + times.startOf(epoch + 1)
            + ".";
    if (parameters.usesHelper()) {
      return Stream.concat(Stream.of(length), helper.schedule(epoch).stream()).toList();
    }
    return List.of(
        length,
        "Its scheduled reports are sent over "
            + Words.duration(times.submitWindow())
            + " from "
            + times.windowOpens(epoch)
            + ". It closes, and its histogram is final, at "
            + times.closes(epoch)
            + ".");
  }

  /** Returns the current epoch, or the first if the collection has not started. */
  private long shownEpoch() {
    return Math.max(0, parameters.epochs().at(now));
  }

  private List<Long> sampleHolders() {
    return Stream.concat(
            Stream.of(goodOdds), SAMPLE_HOLDERS.stream().filter(holders -> holders > goodOdds))
        .toList();
  }

  private static void section(PrintWriter out, String heading, List<String> paragraphs) {
    out.println();
    out.println(heading);
    paragraphs.forEach(paragraph -> Words.wrap(out, "  - ", paragraph));
  }
}
