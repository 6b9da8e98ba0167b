package nebula.protocol.internal.report;

import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.stream.Stream;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Voprf;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.privacy.Accountant;
import nebula.protocol.internal.privacy.Noise;
import nebula.v1.DifferentialPrivacy;
import nebula.v1.Report;

/** The reports that hide how many groups of each size stayed below the threshold. */
public final class Dummies {
  private Dummies() {}

  public static long expectedReports(Parameters parameters) {
    return Accountant.expectedDummies(
        parameters.threshold(), parameters.collection().getDifferentialPrivacy().getDummyShift());
  }

  /** One epoch's dummies, shuffled. A threshold-only collection has none. */
  public static List<Report> draw(Primitives primitives, Parameters parameters) {
    List<Report> reports = new ArrayList<>();
    if (parameters.collection().hasThresholdOnly()) {
      return reports;
    }
    DifferentialPrivacy privacy = parameters.collection().getDifferentialPrivacy();
    Noise noise =
        new Noise(privacy.getDummyScaleMicros(), privacy.getDummyShift(), primitives.random());
    PaddedRecord empty = new PaddedRecord(parameters, Collections.nCopies(parameters.depth(), ""));
    for (int size = 1; size < parameters.threshold(); size++) {
      for (int groups = noise.sample(); groups > 0; groups--) {
        ReportEncoder encoder =
            empty.encoder(
                primitives, randomOutputs(primitives.random(), parameters.layout().layers()));
        Stream.generate(encoder::newReport).limit(size).forEach(reports::add);
      }
    }
    Collections.shuffle(reports, primitives.random());
    return reports;
  }

  private static List<byte[]> randomOutputs(SecureRandom random, int layers) {
    List<byte[]> outputs =
        Stream.generate(() -> new byte[Voprf.OUTPUT_BYTES]).limit(layers).toList();
    outputs.forEach(random::nextBytes);
    return outputs;
  }
}
