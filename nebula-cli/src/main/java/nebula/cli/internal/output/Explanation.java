package nebula.cli.internal.output;

import java.io.PrintWriter;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.stream.Stream;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.privacy.Accountant;
import nebula.protocol.internal.privacy.Estimates;
import nebula.protocol.internal.report.Dummies;
import nebula.text.internal.Json;
import nebula.text.internal.Words;
import nebula.v1.DifferentialPrivacy;

/** What a collection promises and what it takes, in plain words or as JSON. */
public final class Explanation {
  private static final List<Long> SAMPLE_HOLDERS =
      List.of(100L, 1_000L, 10_000L, 100_000L, 1_000_000L);

  private final Parameters parameters;
  private final Instant now;
  private final int epochs;
  private final boolean isPrivate;
  private final DifferentialPrivacy privacy;
  private final Accountant.Spent spent;
  private final long evenOdds;
  private final long goodOdds;

  /** {@code epochs} is how many to add the budget up over. */
  public Explanation(Parameters parameters, Instant now, int epochs) {
    this.parameters = parameters;
    this.now = now;
    this.epochs = epochs;
    isPrivate = parameters.collection().hasDifferentialPrivacy();
    privacy = parameters.collection().getDifferentialPrivacy();
    spent =
        isPrivate ? Accountant.spent(privacy, parameters.threshold()) : new Accountant.Spent(1, 0);
    evenOdds = Estimates.holdersNeeded(0.5, parameters.samplingRate(), parameters.threshold());
    goodOdds = Estimates.holdersNeeded(0.95, parameters.samplingRate(), parameters.threshold());
  }

  public void printText(PrintWriter out) {
    Words.wrap(
        out,
        "",
        "Collection "
            + parameters.id()
            + " ("
            + (isNested() ? "nested" : "flat")
            + "): "
            + String.join(", ", parameters.attributeNames()));
    section(out, "Guarantee", guarantee());
    section(out, "Assumptions", assumptions());
    section(out, "Budget", budget());
    section(out, "Accuracy", accuracy());
    section(out, "Cost", cost());
    section(out, "Schedule", schedule());
  }

  public void printJson(PrintWriter out) {
    Epochs times = parameters.epochs();
    Object differentialPrivacy =
        !isPrivate
            ? null
            : Json.object(
                "epsilon",
                privacy.getEpsilon(),
                "delta",
                privacy.getDelta(),
                "deltaSpent",
                spent.total(),
                "deltaRevealed",
                spent.revealed(),
                "deltaHidden",
                spent.hidden(),
                "overEpochs",
                Json.object(
                    "epochs",
                    epochs,
                    "epsilon",
                    epochs * privacy.getEpsilon(),
                    "delta",
                    Math.min(1, epochs * privacy.getDelta())));
    out.println(
        Json.pretty(
            Json.object(
                "id",
                parameters.id(),
                "fingerprint",
                HexFormat.of().formatHex(parameters.fingerprint().toByteArray()),
                "attributes",
                parameters.attributeNames(),
                "nested",
                isNested(),
                "threshold",
                parameters.threshold(),
                "samplingRate",
                parameters.samplingRate(),
                "guarantee",
                guarantee(),
                "assumptions",
                assumptions(),
                "differentialPrivacy",
                differentialPrivacy,
                "holdersFor50Percent",
                evenOdds,
                "holdersFor95Percent",
                goodOdds,
                "margins",
                sampleHolders().stream()
                    .map(
                        holders ->
                            Json.object(
                                "holders",
                                holders,
                                "margin95",
                                Estimates.margin(holders, parameters.samplingRate())))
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
                    times.windowOpens(nextEpoch()).toString(),
                    "closes",
                    times.closes(nextEpoch()).toString()))));
  }

  private List<String> guarantee() {
    String threshold =
        "A value can be read only once " + parameters.threshold() + " reports agree on it.";
    if (!isPrivate) {
      return List.of(
          threshold,
          "There is no differential privacy. Counts are exact, and the aggregator sees the size of"
              + " every hidden group, so anyone who knows the other clients' records can work out"
              + " yours.");
    }
    String sampling =
        threshold
            + " Each client reports with a chance of "
            + Words.percent(parameters.samplingRate())
            + ".";
    String promise =
        " (ε = "
            + Words.brief(privacy.getEpsilon())
            + ", δ = "
            + Words.brief(privacy.getDelta())
            + ") differentially private: with or without any one client, no outcome is more than "
            + Words.brief(Math.exp(privacy.getEpsilon()))
            + " times as likely, but for a chance of δ.";
    if (!isNested()) {
      return List.of(sampling, "Each epoch is" + promise);
    }
    return List.of(
        sampling,
        "The histogram of any one depth is" + promise,
        "Being nested, it has a weaker guarantee than a flat collection. Several depths together"
            + " are not private, and neither is what the aggregator sees: a count less its"
            + " children's is the exact number hidden below it. At worst δ is then "
            + Words.brief(parameters.samplingRate())
            + ". Publish one depth only.");
  }

  private List<String> assumptions() {
    String fakes =
        "Clients are real and honest: "
            + (parameters.threshold() - 1)
            + " fake reports expose a lone holder, and fakes can add counts or bury a value.";
    String guessing =
        "cannot call Evaluate on guessed values, which takes credentials and quotas on the"
            + " randomness server.";
    if (!isPrivate) {
      return List.of(
          fakes, "The randomness server does not collude with the aggregator, which " + guessing);
    }
    String readers =
        "Against readers of a closed epoch's histogram: they do not know who was sampled (the relay"
            + " does). "
            + fakes;
    if (isNested()) {
      return List.of(
          readers,
          "Values stay hidden from the aggregator if the randomness server does not collude with"
              + " it, and it "
              + guessing);
    }
    return List.of(
        readers,
        "Against the aggregator, also: all reports and dummies pass one relay on schedule, and all"
            + " dummies arrive. The relay, the dummy sender and the randomness server do not"
            + " collude with it. It "
            + guessing,
        "Direct Submit and at-once delivery keep the first promise and not the second.");
  }

  private List<String> budget() {
    if (!isPrivate) {
      return List.of("None is kept, since there is no differential privacy.");
    }
    return List.of(
        "δ spent: "
            + Words.brief(spent.total())
            + " of "
            + Words.brief(privacy.getDelta())
            + " ("
            + Words.brief(spent.revealed())
            + " on revealed counts, "
            + Words.brief(spent.hidden())
            + " on hidden groups).",
        "Budgets add up, also across collections. Over "
            + epochs
            + " epochs: ε = "
            + Words.brief(epochs * privacy.getEpsilon())
            + ", δ = "
            + Words.brief(Math.min(1, epochs * privacy.getDelta()))
            + ".");
  }

  private List<String> accuracy() {
    if (!isPrivate) {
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
      double margin = Estimates.margin(holders, parameters.samplingRate());
      lines.add(
          "With "
              + Words.count((double) holders)
              + " holders the estimate is within ±"
              + Words.count(margin)
              + " ("
              + Words.percent(margin / (double) holders)
              + "), 19 times in 20.");
    }
    return lines;
  }

  private List<String> cost() {
    long dummies = Dummies.expectedReports(parameters);
    return List.of(
        "A report has "
            + Words.count(parameters.layout().reportBytes())
            + " bytes before framing, whatever its values.",
        isPrivate
            ? "An epoch needs about "
                + Words.count((double) dummies)
                + " dummy reports, and at most "
                + Words.count(2.0 * dummies)
                + "."
            : "There are no dummies.");
  }

  private List<String> schedule() {
    Epochs times = parameters.epochs();
    long epoch = nextEpoch();
    return List.of(
        "An epoch lasts "
            + Words.duration(times.length())
            + ". Epoch "
            + epoch
            + " runs from "
            + times.startOf(epoch)
            + " to "
            + times.startOf(epoch + 1)
            + ".",
        "Its scheduled reports are sent over "
            + Words.duration(times.submitWindow())
            + " from "
            + times.windowOpens(epoch)
            + ". It closes, and its histogram is final, at "
            + times.closes(epoch)
            + ".");
  }

  /** The current one, or the first if the collection has not started. */
  private long nextEpoch() {
    return Math.max(0, parameters.epochs().at(now));
  }

  private List<Long> sampleHolders() {
    return Stream.concat(
            Stream.of(goodOdds), SAMPLE_HOLDERS.stream().filter(holders -> holders > goodOdds))
        .toList();
  }

  private boolean isNested() {
    return parameters.layout().layers() > 1;
  }

  private static void section(PrintWriter out, String heading, List<String> paragraphs) {
    out.println();
    out.println(heading);
    paragraphs.forEach(paragraph -> Words.wrap(out, "  - ", paragraph));
  }
}
