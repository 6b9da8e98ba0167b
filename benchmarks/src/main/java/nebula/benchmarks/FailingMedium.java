package nebula.benchmarks;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import nebula.storage.internal.journal.Medium;

/**
 * A file whose writes tear and whose syncs fail while the file {@code order} exists. Each failure
 * adds a byte to that file.
 */
record FailingMedium(Medium real, Path order) implements Medium {
  @Override
  public void read(ByteBuffer target, long position) throws IOException {
    real.read(target, position);
  }

  @Override
  public void write(ByteBuffer bytes, long position) throws IOException {
    if (fails()) {
      real.write(bytes.slice(bytes.position(), bytes.remaining() / 2), position);
      throw new IOException("No space left on device");
    }
    real.write(bytes, position);
  }

  @Override
  public void truncate(long size) throws IOException {
    real.truncate(size);
  }

  @Override
  public void sync() throws IOException {
    if (fails()) {
      throw new IOException("Input/output error");
    }
    real.sync();
  }

  @Override
  public long size() throws IOException {
    return real.size();
  }

  @Override
  public void close() throws IOException {
    real.close();
  }

  private boolean fails() throws IOException {
    if (Files.notExists(order)) {
      return false;
    }
    try {
      Files.write(order, new byte[1], StandardOpenOption.APPEND);
      return true;
    } catch (NoSuchFileException withdrawn) {
      return false;
    }
  }
}
