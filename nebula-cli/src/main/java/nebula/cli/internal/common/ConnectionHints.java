package nebula.cli.internal.common;

/** Adds the flags that put an error of the client library right. */
public final class ConnectionHints {
  private ConnectionHints() {}

  /** Returns what to print after the failure's message, or the empty string. */
  public static String of(Throwable failure) {
    return "";
  }
}
