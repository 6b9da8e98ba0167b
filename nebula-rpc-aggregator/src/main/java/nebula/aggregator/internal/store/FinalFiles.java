package nebula.aggregator.internal.store;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import nebula.storage.internal.FileFormat;
import nebula.storage.internal.PrivateFiles;
import nebula.storage.internal.Reserve;

/** A directory's final histograms, each in a file that is named after its epoch. */
public record FinalFiles(Path directory) {
  static final String SUFFIX = ".final";

  private static final FileFormat FORMAT = new FileFormat("NEBULAFH", 1);

  /** Stores what {@link FinalFile#encode} has made. */
  public void write(long epoch, byte[] content) throws IOException {
    FORMAT.write(file(epoch), content);
  }

  /** Returns an epoch's content, once the whole file has been checked. */
  public ByteBuffer read(long epoch) throws IOException {
    return FORMAT.view(file(epoch));
  }

  /** Returns the room that {@link #write} uses for an epoch, if any has been set aside. */
  Reserve reserve(long epoch) {
    return new Reserve(file(epoch));
  }

  public void delete(long epoch) throws IOException {
    if (Files.deleteIfExists(file(epoch))) {
      PrivateFiles.syncDirectory(directory);
    }
  }

  private Path file(long epoch) {
    return directory.resolve(epoch + SUFFIX);
  }
}
