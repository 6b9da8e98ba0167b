package nebula.protocol.internal.report;

import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.function.Consumer;
import java.util.stream.Stream;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Voprf;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.privacy.Accountant;
import nebula.v1.Report;

/** The reports that hide how many groups of each size stayed below the threshold. */
public final class Dummies {
  private Dummies() {}

  public static long expectedReports(Parameters parameters) {
    return Accountant.expectedDummies(parameters.threshold(), parameters.noise().shift());
  }

  /** Returns one epoch's dummies, shuffled. A threshold-only collection has none. */
  public static List<Report> draw(Primitives primitives, Parameters parameters) {
    List<Report> reports = new ArrayList<>();
    forEach(primitives, parameters, encoder -> reports.add(encoder.newReport()));
    Collections.shuffle(reports, primitives.random());
    return reports;
  }

  /**
   * Draws one epoch's dummy groups, and gives {@code dummy} a group's encoder once for each of its
   * reports.
   */
  static void forEach(Primitives primitives, Parameters parameters, Consumer<ReportEncoder> dummy) {
    PaddedRecord empty = new PaddedRecord(parameters, Collections.nCopies(parameters.depth(), ""));
    for (int size = 1; size < parameters.threshold(); size++) {
      for (int groups = parameters.noise().sample(primitives.random()); groups > 0; groups--) {
        ReportEncoder encoder =
            empty.encoder(
                primitives, randomOutputs(primitives.random(), parameters.layout().layers()));
        Collections.nCopies(size, encoder).forEach(dummy);
      }
    }
  }

  private static List<byte[]> randomOutputs(SecureRandom random, int layers) {
    List<byte[]> outputs =
        Stream.generate(() -> new byte[Voprf.OUTPUT_BYTES]).limit(layers).toList();
    outputs.forEach(random::nextBytes);
    return outputs;
  }
}
