package nebula.cli.internal.output;

import java.util.Locale;

/** The forms that results are printed in. */
public enum Format {
  TABLE,
  CSV,
  JSON,
  HTML;

  @Override
  public String toString() {
    return name().toLowerCase(Locale.ROOT);
  }
}
