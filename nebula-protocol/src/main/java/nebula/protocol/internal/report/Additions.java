package nebula.protocol.internal.report;

import java.security.SecureRandom;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.Consumer;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;

/**
 * What a helper adds to an epoch: noise for listed values, and dummies and blanks for open ones.
 */
public final class Additions {
  private Additions() {}

  /**
   * Draws one epoch's additions, and gives each to {@code packed} in packed form. They come in no
   * random order, and a second draw must never reach the aggregator.
   */
  public static void draw(Primitives primitives, Parameters parameters, Consumer<byte[]> packed) {
    SecureRandom random = primitives.random();
    if (parameters.isListed()) {
      for (int cell = 0; cell < parameters.cells().size(); cell++) {
        for (int left = parameters.noise().sample(random); left > 0; left--) {
          packed.accept(ListedReport.of(cell, random));
        }
      }
      return;
    }
    LongAdder dummies = new LongAdder();
    Dummies.forEach(
        primitives,
        parameters,
        encoder -> {
          packed.accept(encoder.newPacked());
          dummies.increment();
        });
    // The padding makes the total independent of the dummies, and the blank uploads hide the
    // clients' part of it.
    long blanks =
        parameters.dummiesAndPadding()
            - dummies.sum()
            + (long) parameters.copies().most() * parameters.blankUploads().sample(random);
    for (long left = blanks; left > 0; left--) {
      packed.accept(new byte[parameters.layout().reportBytes()]);
    }
  }
}
