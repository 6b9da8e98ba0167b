package nebula.storage.internal.journal;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Optional;
import nebula.storage.internal.Buffers;
import nebula.storage.internal.Crc32c;

/**
 * One piece of a journal. It is stored as a CRC-32C of the rest, the payload's length in four
 * bytes, the kind in one, and the payload.
 *
 * @param position where the payload starts in the file
 */
public record Frame(char kind, ByteBuffer payload, long position) {
  public static final int HEADER_BYTES = 9;
  public static final int MAX_PAYLOAD_BYTES = 4 << 20;

  static final char HEAD = 'H';
  static final char END_OF_BASE = '.';
  static final char COMMIT = 'C';
  static final String OWN_KINDS = "" + HEAD + END_OF_BASE + COMMIT;

  /** Up to this size, copying a payload behind its header costs less than a second write. */
  private static final int JOINED_BYTES = 16 << 10;

  /** Takes frames in the order of the file. It may keep their payloads. */
  public interface Visitor {
    void visit(Frame frame) throws IOException;
  }

  /** Where the next frame starts. */
  public long end() {
    return position + payload.limit();
  }

  /** Writes a frame, and returns where the next one starts. */
  static long write(Medium medium, long at, char kind, ByteBuffer payload) throws IOException {
    int length = payload.remaining();
    if (length > MAX_PAYLOAD_BYTES) {
      throw new IllegalArgumentException(
          "a frame holds at most " + MAX_PAYLOAD_BYTES + " bytes, not " + length);
    }
    ByteBuffer header =
        ByteBuffer.allocate(HEADER_BYTES)
            .putInt(Integer.BYTES, length)
            .put(HEADER_BYTES - 1, (byte) kind);
    header.putInt(0, checksum(header, payload));
    if (length <= JOINED_BYTES) {
      medium.write(
          Buffers.written(ByteBuffer.allocate(HEADER_BYTES + length).put(header).put(payload)), at);
    } else {
      medium.write(header, at);
      medium.write(payload, at + HEADER_BYTES);
    }
    return at + HEADER_BYTES + length;
  }

  /** Returns nothing unless a whole frame with a right checksum lies there, before {@code size}. */
  static Optional<Frame> read(Medium medium, long at, long size) throws IOException {
    if (size - at < HEADER_BYTES) {
      return Optional.empty();
    }
    ByteBuffer header = ByteBuffer.allocate(HEADER_BYTES);
    medium.read(header, at);
    int length = header.getInt(Integer.BYTES);
    if (length < 0 || length > Math.min(MAX_PAYLOAD_BYTES, size - at - HEADER_BYTES)) {
      return Optional.empty();
    }
    ByteBuffer payload = ByteBuffer.allocate(length);
    medium.read(payload, at + HEADER_BYTES);
    payload = Buffers.written(payload);
    return header.getInt(0) == checksum(header, payload)
        ? Optional.of(new Frame((char) header.get(HEADER_BYTES - 1), payload, at + HEADER_BYTES))
        : Optional.empty();
  }

  private static int checksum(ByteBuffer header, ByteBuffer payload) {
    return Crc32c.of(
        Buffers.slice(header, Integer.BYTES, HEADER_BYTES - Integer.BYTES), payload.duplicate());
  }
}
