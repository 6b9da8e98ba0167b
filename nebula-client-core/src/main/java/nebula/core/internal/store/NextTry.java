package nebula.core.internal.store;

import java.io.DataInputStream;
import java.io.IOException;
import java.time.Instant;
import nebula.crypto.internal.Transcript;

/**
 * When a lone report that has been tried may be tried again, so that a restart keeps its rhythm.
 * Its bytes are u16(version) ‖ u16(1 if put off, else 0) ‖ u64(milliseconds since 1970).
 *
 * @param putOff whether a sender has already come too late for an earlier time
 */
public record NextTry(Instant time, boolean putOff) {
  private static final int VERSION = 1;

  byte[] encode() {
    return new Transcript().u16(VERSION).u16(putOff ? 1 : 0).u64(time.toEpochMilli()).toBytes();
  }

  static NextTry decode(byte[] entry) throws IOException {
    DataInputStream in = Plan.versioned(entry, VERSION);
    boolean putOff = in.readUnsignedShort() != 0;
    return new NextTry(Instant.ofEpochMilli(in.readLong()), putOff);
  }
}
