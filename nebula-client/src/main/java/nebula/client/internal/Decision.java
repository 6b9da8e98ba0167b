package nebula.client.internal;

import java.io.ByteArrayInputStream;
import java.io.DataInputStream;
import java.io.IOException;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import nebula.crypto.internal.Transcript;
import nebula.v1.Report;

/**
 * What a sender settled on for one epoch: the reports that it has yet to send, each with its time.
 * A client has at most one, and the dummy sender many.
 *
 * @param sampled how the coin fell
 */
record Decision(boolean sampled, List<Queued> queue) {
  private static final int VERSION = 1;

  /** A report and when to send it. {@link #AT_ONCE} marks one that has no schedule. */
  record Queued(Instant due, Report report) {
    static final Instant AT_ONCE = Instant.EPOCH;
  }

  byte[] encode() {
    Transcript bytes = new Transcript().u16(VERSION).u16(sampled ? 1 : 0).u32(queue.size());
    for (Queued queued : queue) {
      bytes
          .u64(queued.due().toEpochMilli())
          .u32(queued.report().getSerializedSize())
          .raw(queued.report().toByteArray());
    }
    return bytes.toBytes();
  }

  static Decision decode(byte[] entry) throws IOException {
    DataInputStream in = new DataInputStream(new ByteArrayInputStream(entry));
    int version = in.readUnsignedShort();
    if (version != VERSION) {
      throw new IOException(
          "an entry has format version " + version + ", and this Nebula reads " + VERSION);
    }
    boolean sampled = in.readUnsignedShort() != 0;
    List<Queued> queue = new ArrayList<>();
    for (int left = in.readInt(); left > 0; left--) {
      queue.add(
          new Queued(
              Instant.ofEpochMilli(in.readLong()),
              Report.parseFrom(in.readNBytes(Math.max(0, in.readInt())))));
    }
    return new Decision(sampled, queue);
  }

  /** The same outcome with nothing left to send. */
  Decision settled() {
    return new Decision(sampled, List.of());
  }
}
