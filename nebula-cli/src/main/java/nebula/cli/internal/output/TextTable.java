package nebula.cli.internal.output;

import java.io.PrintWriter;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.StringJoiner;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import nebula.text.internal.SafeText;

/** Aligned columns for a terminal. */
public final class TextTable {
  private static final int MAX_PADDED_WIDTH = 48;
  private static final Pattern WIDE =
      Pattern.compile(
          "[\\p{IsHan}\\p{IsHiragana}\\p{IsKatakana}\\p{IsHangul}\\x{1F300}-\\x{1FAFF}\\x{FF01}-\\x{FF60}]");

  private final String alignments;
  private final List<List<String>> rows = new ArrayList<>();

  /** The alignments have an {@code l} (left) or an {@code r} (right) for each column. */
  TextTable(String alignments) {
    this.alignments = alignments;
  }

  TextTable row(List<String> first, String... more) {
    rows.add(
        Stream.concat(first.stream(), Arrays.stream(more)).map(SafeText::forTerminal).toList());
    return this;
  }

  TextTable row(String... cells) {
    return row(List.of(), cells);
  }

  void print(PrintWriter out) {
    int[] widths = new int[alignments.length()];
    for (List<String> row : rows) {
      Arrays.setAll(
          widths, i -> Math.min(MAX_PADDED_WIDTH, Math.max(widths[i], width(row.get(i)))));
    }
    for (List<String> row : rows) {
      StringJoiner line = new StringJoiner("  ");
      for (int i = 0; i < widths.length; i++) {
        String padding = " ".repeat(Math.max(0, widths[i] - width(row.get(i))));
        line.add(alignments.charAt(i) == 'l' ? row.get(i) + padding : padding + row.get(i));
      }
      out.println(line.toString().stripTrailing());
    }
  }

  /** Returns a bar of up to {@code cells} characters, drawn in eighths of a character. */
  public static String bar(double share, int cells) {
    int eighths = (int) Math.round(8 * cells * Math.min(1, share));
    return "█".repeat(eighths / 8)
        + (eighths % 8 == 0 ? "" : String.valueOf("▏▎▍▌▋▊▉".charAt(eighths % 8 - 1)));
  }

  private static int width(String text) {
    return (int)
        (text.codePoints().filter(c -> Character.getType(c) != Character.NON_SPACING_MARK).count()
            + WIDE.matcher(text).results().count());
  }
}
