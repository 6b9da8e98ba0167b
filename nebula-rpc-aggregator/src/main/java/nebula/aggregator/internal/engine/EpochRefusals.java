package nebula.aggregator.internal.engine;

import io.grpc.Status;
import java.util.Map;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.wire.Reasons;
import nebula.rpc.internal.Refusal;

/**
 * Why an epoch takes no report or gives no result, in the words and reasons of the wire contract.
 */
public final class EpochRefusals {
  private EpochRefusals() {}

  /** {@code acknowledged} reports at the start of the stream made it into the histogram. */
  public static Refusal closed(Parameters parameters, long epoch, long acknowledged) {
    return new Refusal(
        Status.Code.FAILED_PRECONDITION,
        "epoch "
            + epoch
            + " of "
            + parameters.id()
            + " is closed; reports are taken again from "
            + parameters.epochs().startOf(epoch + 1)
            + ", for the next one",
        Reasons.EPOCH_CLOSED,
        Map.of(Reasons.ACKNOWLEDGED, Long.toString(acknowledged)));
  }

  public static Refusal notStarted(Parameters parameters, long epoch) {
    return Refusal.precondition(
        Reasons.EPOCH_NOT_STARTED,
        "epoch " + Long.toUnsignedString(epoch) + " of " + parameters.id() + " has not started");
  }

  public static Refusal expired(Parameters parameters, long epoch) {
    return new Refusal(
        Status.Code.OUT_OF_RANGE,
        "the histogram of epoch "
            + epoch
            + " of "
            + parameters.id()
            + " has expired, and the aggregator has deleted it");
  }

  static Refusal memoryIsFull(Parameters parameters, long epoch) {
    return new Refusal(
        Status.Code.RESOURCE_EXHAUSTED,
        "epoch "
            + epoch
            + " of "
            + parameters.id()
            + " has used up its memory until an epoch closes");
  }

  public static Refusal unknownSealingKey(Parameters parameters) {
    return Refusal.precondition(
        Reasons.WRONG_SEALING_KEY,
        "the reports of "
            + parameters.id()
            + " are sealed to a key that this aggregator does not have");
  }

  public static Refusal secondSealingKey(Parameters parameters, long epoch) {
    return Refusal.precondition(
        Reasons.WRONG_SEALING_KEY,
        "epoch "
            + epoch
            + " of "
            + parameters.id()
            + " already has reports that are sealed to another key");
  }

  /** This refusal has no reason, which tells the helper to deliver the epoch again. */
  public static Refusal incompleteDelivery(
      Parameters parameters, long epoch, long claimed, long stored) {
    return new Refusal(
        Status.Code.FAILED_PRECONDITION,
        "epoch "
            + epoch
            + " of "
            + parameters.id()
            + " has "
            + stored
            + " sealed reports, not "
            + Long.toUnsignedString(claimed)
            + "; deliver them again");
  }
}
