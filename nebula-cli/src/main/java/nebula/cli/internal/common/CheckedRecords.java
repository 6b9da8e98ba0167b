package nebula.cli.internal.common;

import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Path;
import nebula.input.internal.CheckedFile;
import nebula.input.internal.RecordFile;
import nebula.protocol.internal.collection.Parameters;

/**
 * The {@link CheckedFile} that a sending command's flags name, with errors in the command's words.
 */
public final class CheckedRecords implements Closeable {
  private final CheckedFile checked;

  public CheckedRecords(Context context, Path file, InputOptions options, Parameters parameters)
      throws IOException {
    InputStream bytes = RecordFile.open(file, context.in());
    try {
      checked = new CheckedFile(file, bytes, options.settings(), parameters, context::note);
    } catch (IllegalArgumentException e) {
      throw new IllegalArgumentException(
          e.getMessage() + InputHints.of(e) + ". Nothing was sent", e);
    }
    checked.unusedCountColumn().map(InputHints::countColumn).ifPresent(context::note);
  }

  public long clients() {
    return checked.clients();
  }

  public void forEach(RecordFile.Sink sink) throws IOException {
    checked.forEach(sink);
  }

  @Override
  public void close() throws IOException {
    checked.close();
  }
}
