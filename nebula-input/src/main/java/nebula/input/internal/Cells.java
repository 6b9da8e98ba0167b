package nebula.input.internal;

import java.io.IOException;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** One row of a file, and the line that it starts on. */
record Cells(long line, List<String> values) {
  /** A source of rows. */
  interface Rows {
    /** The next row that is not empty, or null at the end. */
    @Nullable Cells next() throws IOException;
  }

  long filled() {
    return values.stream().filter(value -> !value.isBlank()).count();
  }

  /** A mistake in the file. The reader adds the file's name. */
  IllegalArgumentException problem(String what) {
    return new IllegalArgumentException("line " + line + ": " + what);
  }
}
