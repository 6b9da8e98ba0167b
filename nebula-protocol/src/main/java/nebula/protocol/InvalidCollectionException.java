package nebula.protocol;

/** A collection is malformed, out of range, or does not meet its own privacy budget. */
public final class InvalidCollectionException extends IllegalArgumentException {
  private static final long serialVersionUID = 1L;

  /** Creates an exception whose message names the field and what it may hold. */
  public InvalidCollectionException(String message) {
    super(message);
  }
}
