package nebula.helper.internal.store;

import com.google.common.io.Closer;
import com.google.protobuf.ByteString;
import java.io.Closeable;
import java.io.IOException;
import java.util.List;
import nebula.crypto.internal.Span;
import nebula.storage.internal.journal.Journal;

/** All sealed reports of a frozen epoch, uploads and additions alike, for one thread to read. */
public final class FrozenReports implements Closeable {
  /** A report's place is its position in its file, followed by one bit that says which file. */
  public static final int PLACE_BITS = 41;

  static final long MAX_FILE_BYTES = 1L << (PLACE_BITS - 1);

  private final List<Journal> files;
  private final int sealedBytes;

  /** Takes one sealed report, and the place from which it can be read again. */
  public interface Visitor {
    void visit(Span sealed, long place) throws IOException;
  }

  FrozenReports(Journal uploads, Journal additions, int sealedBytes) {
    this.files = List.of(uploads, additions);
    this.sealedBytes = sealedBytes;
  }

  /** Returns the secret that fixes the order of delivery. */
  public byte[] insecureShuffleSecret() {
    return ByteString.copyFrom(files.get(1).head()).toByteArray();
  }

  /** Returns an upper bound on the number of reports, repeats included. */
  public long most() {
    return files.stream().mapToLong(Journal::size).sum() / sealedBytes;
  }

  /** Visits every report in the order in which it was stored, and checks the files' checksums. */
  public void scan(Visitor visitor) throws IOException {
    for (int file = 0; file < files.size(); file++) {
      long fileBit = file;
      files
          .get(file)
          .scan(
              frame -> {
                for (int at = 0; at < frame.payload().limit(); at += sealedBytes) {
                  visitor.visit(
                      new Span(frame.payload().array(), at, sealedBytes),
                      ((frame.position() + at) << 1) | fileBit);
                }
              });
    }
  }

  public byte[] read(long place) throws IOException {
    return files.get((int) (place & 1)).read(place >>> 1, sealedBytes);
  }

  @Override
  public void close() throws IOException {
    try (Closer closer = Closer.create()) {
      files.forEach(closer::register);
    }
  }
}
