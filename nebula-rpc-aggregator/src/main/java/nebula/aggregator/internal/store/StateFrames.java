package nebula.aggregator.internal.store;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.function.LongFunction;
import java.util.function.ObjLongConsumer;
import nebula.aggregator.internal.index.GroupKey;
import nebula.aggregator.internal.index.IndexImage;
import nebula.crypto.internal.Span;
import nebula.crypto.internal.Transcript;
import nebula.protocol.internal.report.LayerKey;
import nebula.protocol.internal.report.PackedReport;
import nebula.storage.internal.journal.Frame;
import nebula.storage.internal.journal.Journal;
import org.jspecify.annotations.Nullable;

/** An index's state as journal frames. Each frame holds whole entries of one kind. */
final class StateFrames implements IndexImage {
  static final int KEY_BYTES = Integer.BYTES + 3 * Long.BYTES;
  static final int REVEALED_BYTES = KEY_BYTES + Integer.BYTES + 1 + LayerKey.BYTES;

  private static final int FRAME_BYTES = 1 << 20;

  private static final char BINS = 'B';
  private static final char IDENTITIES = 'X';
  private static final char REVEALED = 'G';
  private static final char ENDED = 'E';
  private static final char WAITING = 'W';
  static final String KINDS = "" + BINS + IDENTITIES + REVEALED + ENDED + WAITING;

  private final Journal.BaseWriter writer;
  private final int reportBytes;
  private final ObjLongConsumer<PackedReport> onWaiting;
  private final ByteBuffer entries = ByteBuffer.allocate(FRAME_BYTES);
  private char kind = BINS;

  /** {@code onWaiting} is told where each waiting report lies in the new file. */
  StateFrames(Journal.BaseWriter writer, int reportBytes, ObjLongConsumer<PackedReport> onWaiting) {
    this.writer = writer;
    this.reportBytes = reportBytes;
    this.onWaiting = onWaiting;
  }

  /** Passes a frame's entries to an image. {@code reportAt} takes a position in the file. */
  static void read(
      Frame frame, int reportBytes, LongFunction<PackedReport> reportAt, IndexImage image)
      throws IOException {
    ByteBuffer in = frame.payload();
    while (in.hasRemaining()) {
      switch (frame.kind()) {
        case BINS -> readBin(in, image.bins());
        case IDENTITIES -> image.identities(Span.of(ByteString.copyFrom(in).toByteArray()));
        case REVEALED ->
            image.revealed(
                readKey(in),
                in.getInt(),
                in.get() == 0
                    ? null
                    : LayerKey.insecureImport(
                        ByteString.copyFrom(in, LayerKey.BYTES).toByteArray()));
        case ENDED -> image.ended(readKey(in));
        case WAITING -> {
          image.waiting(readKey(in), reportAt.apply(frame.position() + in.position()));
          in.position(in.position() + reportBytes);
        }
        default ->
            throw new IllegalArgumentException("a " + frame.kind() + " frame is out of place");
      }
    }
  }

  static byte[] binEntry(int parent, String value, long count) {
    return new Transcript().u32(parent).sized(value.getBytes(UTF_8)).u64(count).toBytes();
  }

  static void readBin(ByteBuffer in, Bins bins) throws IOException {
    bins.bin(in.getInt(), ByteString.copyFrom(in, in.getChar()).toStringUtf8(), in.getLong());
  }

  @Override
  public Bins bins() {
    return (parent, value, count) -> {
      byte[] entry = binEntry(parent, value, count);
      room(BINS, entry.length).put(entry);
    };
  }

  @Override
  public void identities(Span xs) throws IOException {
    for (int from = 0; from < xs.length; from += FRAME_BYTES) {
      int length = Math.min(FRAME_BYTES, xs.length - from);
      room(IDENTITIES, length).put(xs.array, xs.offset + from, length);
    }
  }

  @Override
  public void revealed(GroupKey key, int bin, @Nullable LayerKey next) throws IOException {
    putKey(room(REVEALED, REVEALED_BYTES), key)
        .putInt(bin)
        .put((byte) (next == null ? 0 : 1))
        .put(next == null ? new byte[0] : next.insecureExport());
  }

  @Override
  public void ended(GroupKey key) throws IOException {
    putKey(room(ENDED, KEY_BYTES), key);
  }

  @Override
  public void waiting(GroupKey key, PackedReport report) throws IOException {
    putKey(room(WAITING, KEY_BYTES + reportBytes), key);
    onWaiting.accept(report, writer.nextPosition() + entries.position());
    Span bytes = report.slice(0, reportBytes);
    entries.put(bytes.array, bytes.offset, bytes.length);
  }

  private ByteBuffer room(char wanted, int bytes) throws IOException {
    if (wanted != kind || entries.remaining() < bytes) {
      flush();
    }
    kind = wanted;
    return entries;
  }

  /** Writes the entries that are still buffered. */
  void flush() throws IOException {
    if (entries.position() > 0) {
      writer.write(kind, entries.flip());
      entries.clear();
    }
  }

  @CanIgnoreReturnValue
  private static ByteBuffer putKey(ByteBuffer out, GroupKey key) {
    return out.putInt(key.parent())
        .putLong(key.tagLow())
        .putLong(key.tagHigh())
        .putLong(key.digest());
  }

  private static GroupKey readKey(ByteBuffer in) {
    return new GroupKey(in.getInt(), in.getLong(), in.getLong(), in.getLong());
  }
}
