package nebula.cli.internal.output;

import java.util.List;
import java.util.Map;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.privacy.Accountant;
import nebula.text.internal.Json;
import nebula.text.internal.Words;
import nebula.v1.Collection;
import org.jspecify.annotations.Nullable;

/**
 * The privacy part of an {@link Explanation}: the guarantee, what it assumes and what it spends.
 */
final class PrivacyTerms {
  private final Parameters parameters;
  private final int epochs;
  private final boolean isPrivate;
  private final Accountant.Spent spent;

  PrivacyTerms(Parameters parameters, int epochs) {
    this.parameters = parameters;
    this.epochs = epochs;
    Collection collection = parameters.collection();
    isPrivate = !collection.hasThresholdOnly();
    spent =
        switch (collection.getGuaranteeCase()) {
          case DIFFERENTIAL_PRIVACY ->
              Accountant.spent(collection.getDifferentialPrivacy(), parameters.threshold());
          case OPEN_VALUES -> Accountant.spent(collection.getOpenValues(), parameters.threshold());
          case LISTED_VALUES -> new Accountant.Spent(parameters.noise().edge(), 0, 0);
          default -> new Accountant.Spent(1, 0, 0);
        };
  }

  List<String> guarantee() {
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
        parameters.usesHelper()
            ? helper().mechanism()
            : threshold
                + " Each client reports with a chance of "
                + Words.percent(parameters.samplingRate())
                + ".";
    String promise =
        " (ε = "
            + Words.brief(parameters.epsilon())
            + ", δ = "
            + Words.brief(parameters.delta())
            + ") differentially private: with or without any one client, no outcome is more than "
            + Words.brief(Math.exp(parameters.epsilon()))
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

  List<String> assumptions() {
    if (parameters.usesHelper()) {
      return helper().assumptions();
    }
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

  List<String> budget() {
    if (!isPrivate) {
      return List.of("None is kept, since there is no differential privacy.");
    }
    String parts =
        " (%s on revealed counts, %s on hidden groups%s)"
            .formatted(
                Words.brief(spent.revealed()),
                Words.brief(spent.hidden()),
                parameters.usesHelper()
                    ? ", " + Words.brief(spent.blanks()) + " on the number of clients"
                    : "");
    return List.of(
        "δ spent: "
            + Words.brief(spent.total())
            + " of "
            + Words.brief(parameters.delta())
            + (parameters.isListed() ? "" : parts)
            + ".",
        "Budgets add up, also across collections. Over "
            + epochs
            + " epochs: ε = "
            + Words.brief(epochs * parameters.epsilon())
            + ", δ = "
            + Words.brief(Math.min(1, epochs * parameters.delta()))
            + ".");
  }

  /** Returns the budget's figures, or null for a collection without differential privacy. */
  @Nullable Map<String, @Nullable Object> budgetJson() {
    if (!isPrivate) {
      return null;
    }
    Map<String, @Nullable Object> json =
        Json.object(
            "epsilon",
            parameters.epsilon(),
            "delta",
            parameters.delta(),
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
                epochs * parameters.epsilon(),
                "delta",
                Math.min(1, epochs * parameters.delta())));
    if (parameters.usesHelper()) {
      json.put("deltaBlanks", spent.blanks());
    }
    return json;
  }

  HelperTerms helper() {
    return new HelperTerms(parameters, isNested());
  }

  boolean isNested() {
    return parameters.layout().layers() > 1;
  }
}
