package nebula.input.internal;

import java.io.IOException;
import java.util.List;
import nebula.input.internal.InputException.Remedy;
import org.jspecify.annotations.Nullable;

/** One row of a file, and the line that it starts on. */
record Cells(long line, List<String> values) {
  /** A source of rows. */
  interface Rows {
    /** Returns the next row that is not empty, or null at the end. */
    @Nullable Cells next() throws IOException;
  }

  long filled() {
    return values.stream().filter(value -> !value.isBlank()).count();
  }

  /** Returns an error about this row, to which {@link RecordFile} adds the name of the file. */
  InputException problem(String what, Remedy... remedies) {
    return new InputException("line " + line + ": " + what, List.of(remedies));
  }
}
