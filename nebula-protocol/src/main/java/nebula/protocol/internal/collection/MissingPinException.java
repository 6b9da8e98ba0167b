package nebula.protocol.internal.collection;

/**
 * A collection file has no sealing key for an epoch, so nothing can be sealed to its aggregator.
 */
public final class MissingPinException extends IllegalArgumentException {
  private static final long serialVersionUID = 1L;

  MissingPinException(String id, long epoch) {
    super("collection " + id + " pins no sealing key of the aggregator for epoch " + epoch);
  }
}
