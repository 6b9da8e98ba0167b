package nebula.cli.internal.output;

import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import nebula.protocol.internal.collection.Parameters;
import nebula.text.internal.Words;

/**
 * The parts of {@link PrivacyTerms} that differ with a helper: how it protects a client, and from
 * whom.
 */
record HelperTerms(Parameters parameters, boolean isNested) {
  String mechanism() {
    String route =
        "Each client sends one upload to the helper, sealed so that only the aggregator can open"
            + " it. After the epoch the helper shuffles all reports and delivers them. ";
    if (parameters.isListed()) {
      return route
          + "Every client counts, and the helper and the aggregator each add noise to every count.";
    }
    return route
        + "A value can be read only once %s reports agree on it. An upload holds a real report with a chance of %s, and is filled up with blanks, so all uploads look alike."
            .formatted(parameters.threshold(), Words.percent(parameters.samplingRate()));
  }

  List<String> assumptions() {
    String apart =
        "The helper and the aggregator are run by different parties that do not pool what they"
            + " know, and clients ship with the pinned collection file.";
    String published = "Only the estimates of an epoch whose delivery was complete are published.";
    if (parameters.isListed()) {
      return List.of(
          apart,
          "Either server's noise is enough, so the guarantee holds against each of them, whatever"
              + " it does. Fake clients can distort the counts, but cannot expose a real client.",
          published);
    }
    return List.of(
        apart,
        "Clients are real and honest: %s fake reports expose a lone holder, and fakes can add counts or bury a value."
            .formatted(parameters.threshold() - 1),
        "The aggregator cannot call Evaluate on guessed values, which takes credentials and quotas"
            + " on the helper.",
        published);
  }

  /** Returns what each party learns of a client, by the party's name. */
  Map<String, String> whoLearnsWhat() {
    Map<String, String> learns = new LinkedHashMap<>();
    learns.put("The helper", "learns who takes part, and nothing of their values.");
    if (parameters.isListed()) {
      learns.put(
          "The aggregator", "learns noisy counts, within the guarantee, and not who takes part.");
      learns.put("Readers of the results", "learn noisy counts, within the guarantee.");
      learns.put(
          "The helper with the results",
          "learns of each client's value no more than the guarantee allows, compared with a dropped"
              + " upload.");
    } else {
      String depth = isNested ? " of one depth" : "";
      learns.put(
          "The aggregator",
          isNested
              ? "learns the common values at every depth, and not who takes part. Rare values stay"
                  + " hidden from it, but the guarantee does not cover its view."
              : "learns the common values and their counts, within the guarantee, if it can neither"
                  + " evaluate guesses nor fake clients. It does not learn who takes part.");
      learns.put(
          "Readers of the results",
          "learn the estimates" + depth + ", within the guarantee, if no client is faked.");
      learns.put(
          "The helper with the results",
          "learns of each client's value no more than the guarantee allows, compared with a blank"
              + " upload, if it delivers everything and fakes no clients"
              + (isNested ? ", and sees one depth only." : "."));
    }
    learns.put("Both servers together", "learn everything.");
    return learns;
  }
}
