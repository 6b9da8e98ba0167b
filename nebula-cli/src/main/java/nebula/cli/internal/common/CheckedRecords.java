package nebula.cli.internal.common;

import com.google.common.math.LongMath;
import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import nebula.input.internal.RecordFile;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PaddedRecord;

/** A file whose every record has been found to fit a collection, ready to be read again. */
public final class CheckedRecords implements Closeable {
  private final String name;
  private final InputOptions options;
  private final Parameters parameters;

  /** The file, or for a pipe an owner-only copy that is gone once closed. */
  private final FileChannel content;

  private long clients;

  public CheckedRecords(Context context, Path file, InputOptions options, Parameters parameters)
      throws IOException {
    this.name = RecordFile.nameOf(file);
    this.options = options;
    this.parameters = parameters;
    try (InputStream in = RecordFile.open(file, context.in())) {
      if (Files.isRegularFile(file)) {
        content = FileChannel.open(file);
      } else {
        content =
            FileChannel.open(
                Files.createTempFile("nebula-", ".input"),
                StandardOpenOption.READ,
                StandardOpenOption.WRITE,
                StandardOpenOption.DELETE_ON_CLOSE);
        in.transferTo(Channels.newOutputStream(content));
      }
    }
    try {
      RecordFile records = fromStart();
      context.note(records.describe());
      records.forEach(
          (values, holders) -> {
            PaddedRecord.check(parameters, values);
            clients = LongMath.saturatedAdd(clients, holders);
          });
      if (clients == 0) {
        throw new IllegalArgumentException(name + ": there are no records in it");
      }
    } catch (IllegalArgumentException e) {
      content.close();
      throw new IllegalArgumentException(e.getMessage() + ". Nothing was sent", e);
    }
  }

  public long clients() {
    return clients;
  }

  public void forEach(RecordFile.Sink sink) throws IOException {
    fromStart().forEach(sink);
  }

  @Override
  public void close() throws IOException {
    content.close();
  }

  private RecordFile fromStart() throws IOException {
    return new RecordFile(
        name,
        Channels.newInputStream(content.position(0)),
        options.settings(),
        parameters.attributeNames());
  }
}
