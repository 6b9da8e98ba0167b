package nebula.results.internal;

import java.util.OptionalDouble;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.privacy.Estimates;
import nebula.protocol.internal.privacy.Shares;
import nebula.protocol.internal.report.Dummies;
import nebula.text.internal.HelperEpoch;
import nebula.text.internal.Words;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;
import nebula.v1.Estimate;
import org.jspecify.annotations.Nullable;

/**
 * All clients of an epoch, revealed or not, of whom a bin has a share. Without a helper these
 * figures depend on hidden reports, so they are for the operator alone.
 *
 * @param revealed the sum of the counts of all bins at one depth
 */
public record Population(Parameters parameters, EpochStatus status, long revealed) {
  /** So many margins below their mean, dummies are missing and not merely few. */
  private static final int MARGINS_OF_CHANCE = 3;

  /** Returns the reports that are in no bin, dummies included. */
  public long hiddenReports() {
    return status.getReports() - revealed;
  }

  /** Estimates the clients in no bin, which is possible once a helper's delivery is complete. */
  public OptionalDouble hiddenClients() {
    if (!status.hasClients()) {
      return OptionalDouble.empty();
    }
    double shown = revealed / parameters.copies().mean();
    return OptionalDouble.of(mayHide() ? Math.max(0, status.getClients().getValue() - shown) : 0);
  }

  /** Returns the share of the clients that are in no bin, or null if that is not known. */
  @Nullable Double hiddenShare() {
    if (!parameters.usesHelper()) {
      return hiddenWithoutDummies() / (double) (revealed + hiddenWithoutDummies());
    }
    OptionalDouble hidden = hiddenClients();
    return hidden.isEmpty()
        ? null
        : new HelperEpoch(parameters, status).share(hidden.getAsDouble());
  }

  /** Whether a client's record can be missing from the bins because it is rare. */
  boolean mayHide() {
    return !parameters.isListed()
        && !(parameters.collection().hasThresholdOnly() && hiddenReports() == 0);
  }

  /** Returns the hidden reports of clients, if the dummies to be expected have arrived. */
  long hiddenWithoutDummies() {
    return Math.max(0, hiddenReports() - Dummies.expectedReports(parameters));
  }

  /** Estimates the share of the clients that a count stands for, or null if that is not known. */
  @Nullable Estimate share(long count, long cells) {
    if (parameters.usesHelper()) {
      double clients = status.getClients().getValue();
      if (clients <= 0) {
        return null;
      }
      return parameters.isListed()
          ? parameters.estimator().shareOfCells(count, cells, clients)
          : Shares.ofCopies(
              count, clients, Estimates.margin(parameters.blankUploads(), 1), parameters.copies());
    }
    double sampled = (double) (revealed + hiddenWithoutDummies());
    Estimate share = Shares.ofSample(count, sampled, dummiesMargin(), parameters.copies());
    // However many dummies there are, the clients' reports are from the revealed ones to all.
    double most = ofExactly(count, revealed).getHigh();
    double least = ofExactly(count, status.getReports()).getLow();
    return share.toBuilder()
        .setLow(dummiesMayBeMissing() ? least : Math.max(least, share.getLow()))
        .setHigh(Math.min(most, share.getHigh()))
        .build();
  }

  /** Says what the shares rest on, or returns the empty string if that needs no saying. */
  String aboutShares() {
    if (parameters.usesHelper() || parameters.collection().hasThresholdOnly()) {
      return "";
    }
    if (!dummiesMayBeMissing()) {
      return "The shares assume that the dummies have arrived, which are about "
          + Words.count((double) Dummies.expectedReports(parameters))
          + ".";
    }
    return (status.getState() == EpochState.EPOCH_STATE_CLOSED
            ? "Too few reports are hidden for all dummies to have arrived"
            : "Dummies are not due until an epoch's scheduled close")
        + ", so the shares' intervals allow for any hidden report to be a client's.";
  }

  private Estimate ofExactly(long count, long reports) {
    return Shares.ofSample(count, (double) reports, 0, parameters.copies());
  }

  private boolean dummiesMayBeMissing() {
    return status.getState() != EpochState.EPOCH_STATE_CLOSED
        || hiddenReports()
            < Dummies.expectedReports(parameters) - MARGINS_OF_CHANCE * dummiesMargin();
  }

  private double dummiesMargin() {
    return Estimates.dummiesMargin(parameters.noise(), parameters.threshold());
  }
}
