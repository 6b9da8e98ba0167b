package nebula.text.internal;

import java.util.HexFormat;
import java.util.regex.Pattern;

/** Keeps other people's text from acting on a terminal or a spreadsheet. */
public final class SafeText {
  private static final Pattern FORMULA =
      Pattern.compile("\\s*[=+\\-@\uff1d\uff0b\uff0d\uff20].*|\t.*", Pattern.DOTALL);
  private static final Pattern NUMBER = Pattern.compile("-[0-9]+(\\.[0-9]+)?");

  private SafeText() {}

  /** Spells out control characters, and those that reorder text, as JSON does. */
  public static String forTerminal(String text) {
    return escape(text, "");
  }

  /** Returns the text as a CSV cell, with a leading apostrophe if it would run as a formula. */
  public static String forSpreadsheet(String text) {
    String cell = escape(text, "\n\t");
    return FORMULA.matcher(cell).matches() && !NUMBER.matcher(cell).matches() ? "'" + cell : cell;
  }

  static String escape(String text, String allowed) {
    StringBuilder safe = new StringBuilder(text.length());
    for (int i = 0; i < text.length(); i++) {
      char c = text.charAt(i);
      boolean reorders = (c >= 0x2028 && c <= 0x202e) || (c >= 0x2066 && c <= 0x2069);
      if ((Character.isISOControl(c) || reorders) && allowed.indexOf(c) < 0) {
        safe.append("\\u").append(HexFormat.of().toHexDigits(c));
      } else {
        safe.append(c);
      }
    }
    return safe.toString();
  }
}
