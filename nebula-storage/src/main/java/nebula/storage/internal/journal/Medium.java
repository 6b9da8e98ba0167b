package nebula.storage.internal.journal;

import java.io.Closeable;
import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import nebula.storage.internal.PrivateFiles;

/** The file under a journal. Tests put a failing disk in its place. */
public interface Medium extends Closeable {
  /** Opens a file, or creates it for its owner alone. */
  interface Opener {
    Medium open(Path file) throws IOException;
  }

  /** Fills the buffer, or throws EOFException. */
  void read(ByteBuffer target, long position) throws IOException;

  void write(ByteBuffer bytes, long position) throws IOException;

  void truncate(long size) throws IOException;

  void sync() throws IOException;

  long size() throws IOException;

  static Medium ofFile(Path file) throws IOException {
    FileChannel channel = PrivateFiles.openOrCreate(file);
    return new Medium() {
      @Override
      public void read(ByteBuffer target, long position) throws IOException {
        if (!PrivateFiles.readFully(channel, target, position)) {
          throw new EOFException(file + " ends too soon");
        }
      }

      @Override
      public void write(ByteBuffer bytes, long position) throws IOException {
        PrivateFiles.writeFully(channel, bytes, position);
      }

      @Override
      public void truncate(long size) throws IOException {
        channel.truncate(size);
      }

      @Override
      public void sync() throws IOException {
        channel.force(false);
      }

      @Override
      public long size() throws IOException {
        return channel.size();
      }

      @Override
      public void close() throws IOException {
        channel.close();
      }
    };
  }
}
