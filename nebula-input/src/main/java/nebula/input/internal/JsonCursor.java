package nebula.input.internal;

import com.google.common.base.Throwables;
import com.google.gson.Strictness;
import com.google.gson.stream.JsonReader;
import com.google.gson.stream.JsonToken;
import com.google.gson.stream.MalformedJsonException;
import java.io.BufferedReader;
import java.io.EOFException;
import java.io.IOException;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import nebula.input.internal.InputException.Remedy;
import nebula.input.internal.InputException.Setting;

/** A strict reader of JSON documents that follow one another, which knows its line in the file. */
final class JsonCursor {
  /** Gson gives its position only as text. */
  private static final Pattern LINE = Pattern.compile(" at line ([0-9]+) ");

  final JsonReader reader;
  private final int skipped;

  JsonCursor(TextSource text, int skipped) throws IOException {
    BufferedReader lines = new BufferedReader(text);
    int line = 0;
    while (line < skipped && lines.readLine() != null) {
      line++;
    }
    this.reader = JsonValues.strictReader(lines);
    this.skipped = skipped;
  }

  long line() {
    Matcher line = LINE.matcher(reader.toString());
    return skipped + (line.find() ? Long.parseLong(line.group(1)) : 1);
  }

  /** Returns how the next document starts. Only a lenient reader looks past the first one. */
  JsonToken peekDocument() throws IOException {
    reader.setStrictness(Strictness.LENIENT);
    try {
      return reader.peek();
    } finally {
      reader.setStrictness(Strictness.STRICT);
    }
  }

  InputException problem(String what, Remedy... remedies) {
    return new Cells(line(), List.of()).problem(what, remedies);
  }

  /** Puts a failure of the reader in the user's words. */
  InputException explain(Exception failure) {
    Throwable cause = Throwables.getRootCause(failure);
    if (cause instanceof EOFException) {
      return problem("the JSON stops in the middle; was the file cut short?");
    }
    return cause instanceof MalformedJsonException
        ? problem(
            "this is not valid JSON; put it right, or name the kind of file",
            Remedy.of(Setting.KIND))
        : problem(String.valueOf(cause.getMessage()));
  }
}
