package nebula.core.internal.reporting;

import java.time.Clock;
import nebula.core.internal.failure.Hint;
import nebula.core.internal.failure.WrongSetting;
import nebula.protocol.internal.collection.Parameters;

/** Checks that a sender takes the path that its kind of collection needs. */
public final class Kinds {
  private Kinds() {}

  /** Throws unless the collection has a helper and pins a sealing key. */
  public static void requireHelper(Parameters parameters, Clock clock) {
    if (!parameters.usesHelper()) {
      throw new WrongSetting(
          "collection "
              + parameters.id()
              + " has no helper; its reports go through a relay or straight to the aggregator",
          Hint.HELPER_NOT_USED);
    }
    // With any pin, a missing key may be the fault of the clock. That error is left to the epoch
    // that meets it.
    if (parameters.collection().getPins().getSealingKeysCount() == 0) {
      var unused = parameters.sealingKey(Math.max(0, parameters.epochs().at(clock.instant())));
    }
  }

  /** Throws if the collection has a helper. */
  public static void requireNoHelper(Parameters parameters) {
    if (parameters.usesHelper()) {
      throw new WrongSetting(
          "collection "
              + parameters.id()
              + " goes through its helper alone, which also gives the randomness and adds the"
              + " dummies",
          Hint.HELPER_REQUIRED);
    }
  }
}
