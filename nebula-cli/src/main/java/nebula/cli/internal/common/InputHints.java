package nebula.cli.internal.common;

/** Adds the flags that put an error of the file reader right. */
public final class InputHints {
  private InputHints() {}

  /** Returns what to print after the failure's message, or the empty string. */
  public static String of(Throwable failure) {
    return "";
  }
}
