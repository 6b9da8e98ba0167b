package nebula.core.internal.failure;

import java.util.function.Supplier;
import nebula.protocol.internal.collection.MissingPinException;

/** A setting cannot work, whatever the servers do. */
public final class WrongSetting extends IllegalArgumentException {
  private static final long serialVersionUID = 1L;

  private final Hint hint;

  public WrongSetting(String message, Hint hint) {
    super(message);
    this.hint = hint;
  }

  /** Runs a builder's work, and turns the internal kinds of wrong setting into the JDK's type. */
  public static <T> T hiddenFromApps(Supplier<T> work) {
    try {
      return work.get();
    } catch (WrongSetting | MissingPinException e) {
      IllegalArgumentException plain = new IllegalArgumentException(e.getMessage());
      plain.setStackTrace(e.getStackTrace());
      throw plain;
    }
  }

  public Hint hint() {
    return hint;
  }
}
