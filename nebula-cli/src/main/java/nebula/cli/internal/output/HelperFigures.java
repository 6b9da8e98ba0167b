package nebula.cli.internal.output;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.text.internal.Json;
import nebula.text.internal.Words;
import nebula.v1.Bin;
import nebula.v1.Estimate;
import org.jspecify.annotations.Nullable;

/** The parts of an {@link Explanation}'s accuracy, cost and schedule that differ with a helper. */
record HelperFigures(Parameters parameters) {
  /** So many reports keep the estimate of the clients clear of zero, where its interval is cut. */
  private static final long PLENTY = 1L << 40;

  List<String> listedAccuracy() {
    List<String> lines = new ArrayList<>();
    lines.add("Every value shows, however few clients hold it.");
    lines.add(
        "The estimate for each of the %s listed records is within ±%s, 19 times in 20, whatever its size. So a record that nobody holds may show a few clients."
            .formatted(
                Words.count(parameters.cells().size()),
                Words.count(parameters.estimator().margin(0))));
    if (parameters.depth() > 1) {
      lines.add(
          "Noise adds up when records are summed. The estimate for a value of %s alone is within ±%s."
              .formatted(
                  parameters.attributeNames().get(0),
                  Words.count(
                      margin(
                          parameters
                              .estimator()
                              .bin(parameters.cells().valuesOf(0).subList(0, 1), PLENTY)))));
    }
    lines.add(clientsAccuracy());
    return lines;
  }

  String clientsAccuracy() {
    return "The number of all clients is within ±"
        + Words.count((double) clientsMargin())
        + ", 19 times in 20.";
  }

  List<String> cost() {
    String bytes =
        "An upload has "
            + Words.count((double) uploadBytes())
            + " bytes before framing, whatever its values";
    String additions =
        "The helper adds about "
            + Words.count((double) parameters.expectedAdditions())
            + " sealed reports to each epoch, however many clients there are";
    if (parameters.isListed()) {
      return List.of(
          bytes + ". It is a client's only call in an epoch.",
          additions
              + ": about "
              + Words.count(parameters.noise().shift())
              + " for each listed record.");
    }
    return List.of(
        bytes
            + ": %s sealed %s of %s bytes. A client calls Evaluate once before it."
                .formatted(
                    parameters.copies().most(),
                    parameters.copies().most() == 1 ? "report" : "reports",
                    Words.count(parameters.layout().sealedBytes())),
        additions
            + ". Dummies among them hide the rare values, and blanks hide the number of clients.");
  }

  List<String> schedule(long epoch) {
    Epochs times = parameters.epochs();
    return List.of(
        "A client uploads once, at any moment of the epoch, and is then done. The helper takes late"
            + " uploads until "
            + times.windowOpens(epoch)
            + ".",
        "The helper then delivers, and the results are final as soon as the aggregator has opened everything. If the delivery is not complete by %s, the epoch closes at %s with results that are not for publication."
            .formatted(times.windowEnds(epoch), times.closes(epoch)));
  }

  /** Returns the members that an explanation's JSON has only with a helper. */
  Map<String, @Nullable Object> json() {
    return Json.object(
        "kind", Words.kind(parameters),
        "cells", parameters.isListed() ? parameters.cells().size() : null,
        "copies", parameters.copies().most(),
        "meanReports", parameters.copies().mean(),
        "sealedReportBytes", parameters.layout().sealedBytes(),
        "uploadBytes", uploadBytes(),
        "expectedAdditions", parameters.expectedAdditions(),
        "clientsMargin95", clientsMargin());
  }

  long uploadBytes() {
    return (long) parameters.copies().most() * parameters.layout().sealedBytes();
  }

  private long clientsMargin() {
    Estimate clients = parameters.estimator().clients(PLENTY, PLENTY);
    return Math.round(clients.getHigh() - clients.getValue());
  }

  private static double margin(Bin bin) {
    return bin.getEstimateHigh() - bin.getEstimate();
  }
}
