package nebula.input.internal;

import com.google.common.base.Ascii;
import com.google.common.base.CharMatcher;
import java.math.BigDecimal;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import nebula.input.internal.InputException.Remedy;
import nebula.input.internal.InputException.Setting;
import org.jspecify.annotations.Nullable;

/** Reads a count of clients as spreadsheets write it. */
final class Counts {
  /** A count is digits, which may be grouped (also the Indian way) and end in a fraction of 0. */
  private static final Pattern COUNT =
      Pattern.compile(
          "\\+?(?<whole>[0-9]+|[1-9][0-9]{0,2}(?<mark>[,.'’_\\h])(?:[0-9]{2,3}\\k<mark>)*[0-9]{3})(?:(?<point>[.,])0+)?");

  private static final Pattern THREE_DECIMALS =
      Pattern.compile("\\+?[1-9][0-9]{0,2}([.,])[0-9]{3}");

  /**
   * A count may also be a decimal with an exponent, or with k or M. Three decimals before k or M
   * could be a group of thousands, and are not taken.
   */
  private static final Pattern SCALED =
      Pattern.compile(
          "\\+?(?:(?:[0-9]+[.,]?[0-9]*|\\.[0-9]+)[eE][+-]?[0-9]{1,3}|[0-9]+(?:[.,][0-9]{1,2})?\\h?[kKM])");

  /** Spreadsheets keep a number as text by writing it as '900 or ="900". */
  private static final Pattern AS_TEXT = Pattern.compile("^(?:'(.+)|=\"(.+)\")$");

  private static final int MAX_DIGITS = 15;

  private Counts() {}

  /**
   * Reads the cell at {@code column}.
   *
   * @param thousands the separator if the user named it
   * @param decimalComma whether the file comes from a locale where a comma may be a decimal point
   */
  static long parse(Cells row, int column, @Nullable Character thousands, boolean decimalComma) {
    String cell = CharMatcher.whitespace().trimFrom(row.values().get(column));
    String shown = "the count \"" + Ascii.truncate(cell, 40, "...") + "\"";
    if (cell.length() > 3 * MAX_DIGITS) {
      throw row.problem(shown + " is too long");
    }
    cell = plain(cell);
    Matcher unclear = THREE_DECIMALS.matcher(cell);
    if (unclear.matches()) {
      char mark = unclear.group(1).charAt(0);
      if (thousands == null && (mark == '.' || decimalComma)) {
        throw row.problem(
            shown + " could be thousands or a fraction; name the thousands separator",
            new Remedy(Setting.THOUSANDS, String.valueOf(mark)));
      }
      cell =
          thousands == null || thousands == mark
              ? cell.replace(unclear.group(1), "")
              : cell.replaceFirst("[.,]000$", "").replaceFirst("[.,]", "?");
    }
    Matcher count = COUNT.matcher(cell);
    String digits =
        count.matches() ? CharMatcher.inRange('0', '9').retainFrom(count.group("whole")) : "";
    if (digits.isEmpty()
        || digits.length() > MAX_DIGITS
        || (count.group("mark") != null && count.group("mark").equals(count.group("point")))) {
      throw row.problem(
          shown + " is not a whole number from 0 to 10^15; name the column of counts",
          Remedy.of(Setting.COUNT_COLUMN));
    }
    return Long.parseLong(digits);
  }

  /** Rewrites the rarer spellings in plain digits, and leaves all others as they are. */
  private static String plain(String cell) {
    if (CharMatcher.inRange('0', '9').matchesAllOf(cell)) {
      return cell;
    }
    StringBuilder latin = new StringBuilder();
    AS_TEXT
        .matcher(cell)
        .replaceFirst("$1$2")
        .codePoints()
        .forEach(
            c -> latin.appendCodePoint(Character.isDigit(c) ? '0' + Character.digit(c, 10) : c));
    String number = latin.toString();
    if (!SCALED.matcher(number).matches()) {
      return number.replaceFirst("^([0-9]+)\\.$", "$1");
    }
    BigDecimal value =
        new BigDecimal(
                number.replace(',', '.').replaceFirst("\\h?[kK]", "e3").replaceFirst("\\h?M", "e6"))
            .stripTrailingZeros();
    return value.scale() <= 0 ? value.toPlainString() : number;
  }
}
