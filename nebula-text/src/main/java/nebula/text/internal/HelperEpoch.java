package nebula.text.internal;

import java.util.List;
import java.util.Map;
import java.util.OptionalDouble;
import java.util.OptionalLong;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.Bin;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;
import org.jspecify.annotations.Nullable;

/**
 * What the command and the dashboard say of an epoch of a collection with a helper. Its reports
 * include blanks, so every figure about clients comes from the estimates and none from the counts.
 */
public record HelperEpoch(Parameters parameters, EpochStatus status) {
  /**
   * Returns the latest closed epoch that has reports. It is shown by default while a later epoch is
   * being delivered and has no bins yet.
   */
  public static OptionalLong latestClosed(List<EpochStatus> epochs) {
    return epochs.stream()
        .filter(epoch -> epoch.getState() != EpochState.EPOCH_STATE_OPEN && epoch.getReports() > 0)
        .mapToLong(EpochStatus::getEpoch)
        .max();
  }

  /** The guarantee covers an epoch only if it closed after a complete delivery. */
  public boolean isForPublication() {
    return status.getState() == EpochState.EPOCH_STATE_CLOSED && status.hasClients();
  }

  /** Says what the epoch's number of reports counts. A listed collection has no blanks. */
  public String reportsInclude() {
    return parameters.isListed() ? "the helper's noise included" : "dummies and blanks included";
  }

  /** Says why the epoch is not for publication, or returns the empty string if it is. */
  public String caveat() {
    if (isForPublication()) {
      return "";
    }
    if (status.getState() != EpochState.EPOCH_STATE_OPEN) {
      return status.getReports() == 0
          ? "The helper delivered nothing before this epoch closed, so it has no results."
          : "This epoch closed before the helper's delivery was complete. Its figures miss clients"
              + " and lack some of the noise that protects them, so do not publish them.";
    }
    Epochs times = parameters.epochs();
    return "Results come after the helper's delivery, which is due from %s to %s.%s"
        .formatted(
            times.windowOpens(status.getEpoch()),
            times.windowEnds(status.getEpoch()),
            parameters.isListed() ? " No count shows until the epoch has closed." : "");
  }

  /** Estimates how many clients are in none of these bins, which are all those of one depth. */
  public OptionalDouble hiddenClients(List<Bin> bins) {
    return status.hasClients()
        ? OptionalDouble.of(
            Math.max(
                0,
                status.getClients().getValue() - bins.stream().mapToDouble(Bin::getEstimate).sum()))
        : OptionalDouble.empty();
  }

  /** Returns a number of clients as a share of the estimate of all, or zero if that is zero. */
  public double share(double clients) {
    return clients == 0 ? 0 : clients / status.getClients().getValue();
  }

  /** Returns the members that a result's JSON has only with a helper. Unknown figures are null. */
  public Map<String, @Nullable Object> json() {
    return Json.object(
        "kind",
        Words.kind(parameters),
        "forPublication",
        isForPublication(),
        "caveat",
        isForPublication() ? null : caveat(),
        "clients",
        Json.clients(status));
  }

  /** Returns those members, and the ones for a histogram with all these bins of one depth. */
  public Map<String, @Nullable Object> json(List<Bin> bins) {
    return json(hiddenClients(bins));
  }

  /** Returns those members, and the ones for a histogram that leaves so many clients hidden. */
  public Map<String, @Nullable Object> json(OptionalDouble hidden) {
    Map<String, @Nullable Object> json = json();
    json.put("hiddenClients", hidden.isPresent() ? hidden.getAsDouble() : null);
    json.put("hiddenShare", hidden.isPresent() ? share(hidden.getAsDouble()) : null);
    return json;
  }
}
