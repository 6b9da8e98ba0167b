package nebula.core.internal.failure;

/** A setting cannot work, whatever the servers do. */
public final class WrongSetting extends IllegalArgumentException {
  private static final long serialVersionUID = 1L;

  private final Hint hint;

  public WrongSetting(String message, Hint hint) {
    super(message);
    this.hint = hint;
  }

  public Hint hint() {
    return hint;
  }
}
