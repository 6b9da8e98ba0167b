package nebula.protocol.internal.wire;

/** The {@code google.rpc.ErrorInfo} reasons and metadata keys of the wire contract. */
public final class Reasons {
  public static final String WRONG_EPOCH = "WRONG_EPOCH";
  public static final String EPOCH_CLOSED = "EPOCH_CLOSED";
  public static final String EPOCH_NOT_STARTED = "EPOCH_NOT_STARTED";
  public static final String FINGERPRINT_MISMATCH = "FINGERPRINT_MISMATCH";

  /** The collection's reports reach the aggregator through its helper alone. */
  public static final String HELPER_REQUIRED = "HELPER_REQUIRED";

  /** The reports are sealed to another key than the one that their epoch has. */
  public static final String WRONG_SEALING_KEY = "WRONG_SEALING_KEY";

  /**
   * This reason comes with RESOURCE_EXHAUSTED when trying again in the same epoch will not help.
   */
  public static final String QUOTA_SPENT = "QUOTA_SPENT";

  /** This key comes with WRONG_EPOCH, and its value is the server's epoch. */
  public static final String CURRENT_EPOCH = "current_epoch";

  /**
   * This key comes with EPOCH_CLOSED. Its value is how many reports at the start of the stream made
   * it into the histogram.
   */
  public static final String ACKNOWLEDGED = "acknowledged";

  private Reasons() {}
}
