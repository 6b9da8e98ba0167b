package nebula.input.internal;

import com.google.common.math.LongMath;
import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Optional;
import java.util.function.Consumer;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PaddedRecord;

/** A file whose every record has been found to fit a collection, ready to be read again. */
public final class CheckedFile implements Closeable {
  private final String name;
  private final ReadSettings settings;
  private final Parameters parameters;

  /** This is the file itself, or for a pipe an owner-only copy that is deleted on closing. */
  private final FileChannel content;

  private final Optional<String> unusedCountColumn;
  private long clients;

  /**
   * Checks every record, after telling {@code notes} how the file is being read. The stream comes
   * from {@link RecordFile#open}, and is closed here.
   */
  public CheckedFile(
      Path file,
      InputStream bytes,
      ReadSettings settings,
      Parameters parameters,
      Consumer<String> notes)
      throws IOException {
    this.name = RecordFile.nameOf(file);
    this.settings = settings;
    this.parameters = parameters;
    try (InputStream in = bytes) {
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
      notes.accept(records.describe());
      records.forEach(
          (values, holders) -> {
            PaddedRecord.check(parameters, values);
            clients = LongMath.saturatedAdd(clients, holders);
          });
      unusedCountColumn = records.unusedCountColumn();
      if (clients == 0) {
        throw new IllegalArgumentException(name + ": there are no records in it");
      }
    } catch (IllegalArgumentException e) {
      content.close();
      throw e;
    }
  }

  public long clients() {
    return clients;
  }

  /** See {@link RecordFile#unusedCountColumn}. */
  public Optional<String> unusedCountColumn() {
    return unusedCountColumn;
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
        name, Channels.newInputStream(content.position(0)), settings, parameters.attributeNames());
  }
}
