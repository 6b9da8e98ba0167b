package nebula.input.internal;

import java.util.List;

/** A mistake in a file of records, with the settings that could put it right. */
public final class InputException extends IllegalArgumentException {
  private static final long serialVersionUID = 1;

  private final transient List<Remedy> remedies;

  /** The parts of {@link ReadSettings} that a remedy can name. */
  public enum Setting {
    COLUMNS,
    COUNT_COLUMN,
    KIND,
    RECORDS,
    ENCODING,
    DELIMITER,
    SKIP_LINES,
    THOUSANDS
  }

  /** A setting to change. The value is one to try, or empty if the reader has none to suggest. */
  public record Remedy(Setting setting, String value) {
    static final Remedy READ_AS_LIST = new Remedy(Setting.KIND, ReadSettings.Kind.LIST.toString());

    static Remedy of(Setting setting) {
      return new Remedy(setting, "");
    }
  }

  InputException(String message, List<Remedy> remedies) {
    super(message);
    this.remedies = remedies;
  }

  /** Returns the remedies in the order that the message speaks of them. There may be none. */
  public List<Remedy> remedies() {
    return remedies;
  }
}
