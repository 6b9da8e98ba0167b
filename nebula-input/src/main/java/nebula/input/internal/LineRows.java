package nebula.input.internal;

import java.io.BufferedReader;
import java.io.IOException;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The lines of a file that are not blank, each as a row of one cell. */
final class LineRows implements Cells.Rows {
  private final TextSource text;
  private final BufferedReader lines;
  private final int skipped;
  private long number;

  LineRows(TextSource text, int skipped) {
    this.text = text;
    this.lines = new BufferedReader(text);
    this.skipped = skipped;
  }

  @Override
  public @Nullable Cells next() throws IOException {
    for (String line = lines.readLine(); line != null; line = lines.readLine()) {
      Cells row = new Cells(++number, List.of(number > skipped ? line.strip() : ""));
      text.checkRow(row);
      if (row.filled() > 0) {
        return row;
      }
    }
    return null;
  }
}
