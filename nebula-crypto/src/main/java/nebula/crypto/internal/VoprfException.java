package nebula.crypto.internal;

/** The other party of the VOPRF sent something that must not be used. */
public final class VoprfException extends Exception {
  private static final long serialVersionUID = 1L;

  VoprfException(String message) {
    super(message);
  }
}
