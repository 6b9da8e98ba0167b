package nebula.aggregator.internal.store;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Optional;
import java.util.zip.CRC32C;
import nebula.protocol.internal.collection.Parameters;

/**
 * One piece of a journal: a CRC-32C of the rest, the payload's length in four bytes, the kind in
 * one, and the payload.
 *
 * @param position where the payload starts in the file
 */
record Frame(Kind kind, ByteBuffer payload, long position) {
  static final int HEADER_BYTES = 9;
  static final int MAX_PAYLOAD_BYTES = Parameters.MAX_REQUEST_BYTES;

  /** A journal is HEAD, then the frames of an index's state, then END_OF_STATE, then the rest. */
  enum Kind {
    HEAD('H'),
    BINS('B'),
    IDENTITIES('X'),
    REVEALED('G'),
    ENDED('E'),
    WAITING('W'),
    END_OF_STATE('.'),
    REPORTS('R'),
    COMMIT('C');

    private final byte code;

    Kind(char code) {
      this.code = (byte) code;
    }
  }

  /** Where the next frame starts. */
  long end() {
    return position + payload.limit();
  }

  /** Writes a frame, and returns where the next one starts. */
  static long write(Medium medium, long at, Kind kind, ByteBuffer payload) throws IOException {
    int length = payload.remaining();
    ByteBuffer header =
        ByteBuffer.allocate(HEADER_BYTES)
            .putInt(Integer.BYTES, length)
            .put(HEADER_BYTES - 1, kind.code);
    medium.write(header.putInt(0, checksum(header, payload)), at);
    medium.write(payload, at + HEADER_BYTES);
    return at + HEADER_BYTES + length;
  }

  /** Nothing if what lies there, in a file of this size, is not a whole and sound frame. */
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
    if (header.getInt(0) != checksum(header, payload.flip())) {
      return Optional.empty();
    }
    return Arrays.stream(Kind.values())
        .filter(kind -> kind.code == header.get(HEADER_BYTES - 1))
        .findFirst()
        .map(kind -> new Frame(kind, payload, at + HEADER_BYTES));
  }

  private static int checksum(ByteBuffer header, ByteBuffer payload) {
    CRC32C crc = new CRC32C();
    crc.update(header.slice(Integer.BYTES, HEADER_BYTES - Integer.BYTES));
    crc.update(payload.duplicate());
    return (int) crc.getValue();
  }
}
