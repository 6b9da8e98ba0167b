package nebula.core.internal.store;

import java.io.ByteArrayInputStream;
import java.io.DataInputStream;
import java.io.EOFException;
import java.io.IOException;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Comparator;
import java.util.List;
import java.util.function.Supplier;
import nebula.crypto.internal.Transcript;
import nebula.v1.Report;

/**
 * What a sender settled on for one epoch: its reports, each with a send time. A client has at most
 * one. It has a time even if it has none, so that its schedule says nothing about its coin.
 *
 * @param first the earliest send time
 * @param queue the reports in order of time, or none once the plan has ended
 */
public record Plan(
    Plan.State state, boolean sampled, boolean scheduled, Instant first, List<Plan.Queued> queue) {
  private static final int VERSION = 1;

  /** Where a plan or an upload stands. It is stored by its code. */
  public enum State {
    QUEUED('Q'),
    DELIVERED('D'),
    DROPPED('X');

    final char code;

    State(char code) {
      this.code = code;
    }

    static State ofCode(char code) throws IOException {
      return Arrays.stream(values())
          .filter(known -> known.code == code)
          .findFirst()
          .orElseThrow(() -> new IOException("an entry is damaged"));
    }
  }

  /** A report that waits for its time to be sent. */
  public record Queued(Instant due, Report report) {}

  /** Gives each report the next time from {@code times}. */
  public static Plan of(List<Report> reports, boolean scheduled, Supplier<Instant> times) {
    List<Queued> queue =
        reports.stream()
            .map(report -> new Queued(times.get(), report))
            .sorted(Comparator.comparing(Queued::due))
            .toList();
    return new Plan(
        State.QUEUED,
        !queue.isEmpty(),
        scheduled,
        queue.isEmpty() ? times.get() : queue.get(0).due(),
        queue);
  }

  Plan ended(State outcome) {
    return new Plan(outcome, sampled, scheduled, first, List.of());
  }

  byte[] encode() {
    Transcript bytes =
        new Transcript()
            .u16(VERSION)
            .u16(state.code)
            .u16((sampled ? 1 : 0) | (scheduled ? 2 : 0))
            .u64(first.toEpochMilli())
            .u32(queue.size());
    for (Queued queued : queue) {
      bytes
          .u64(queued.due().toEpochMilli())
          .u32(queued.report().getSerializedSize())
          .raw(queued.report().toByteArray());
    }
    return bytes.toBytes();
  }

  static Plan decode(byte[] entry) throws IOException {
    try {
      DataInputStream in = versioned(entry, VERSION);
      State state = State.ofCode(in.readChar());
      int flags = in.readUnsignedShort();
      Instant first = Instant.ofEpochMilli(in.readLong());
      List<Queued> queue = new ArrayList<>();
      for (int left = in.readInt(); left > 0; left--) {
        queue.add(
            new Queued(
                Instant.ofEpochMilli(in.readLong()), Report.parseFrom(read(in, in.readInt()))));
      }
      return new Plan(state, (flags & 1) != 0, (flags & 2) != 0, first, queue);
    } catch (EOFException e) {
      throw new IOException("an entry is damaged", e);
    }
  }

  /**
   * Encodes which reports of a plan have been delivered. That changes often, so it is stored apart
   * from the plan.
   */
  static byte[] encodeProgress(BitSet delivered) {
    return new Transcript().u16(VERSION).raw(delivered.toByteArray()).toBytes();
  }

  static BitSet decodeProgress(byte[] entry) throws IOException {
    DataInputStream in = versioned(entry, VERSION);
    return BitSet.valueOf(read(in, in.available()));
  }

  /** The stream is over an array, so it knows how much is left. */
  private static byte[] read(DataInputStream in, int count) throws IOException {
    if (count < 0 || count > in.available()) {
      throw new EOFException();
    }
    byte[] bytes = new byte[count];
    in.readFully(bytes);
    return bytes;
  }

  /** Returns what follows an entry's version, which must be the one that this release reads. */
  static DataInputStream versioned(byte[] entry, int expected) throws IOException {
    DataInputStream in = new DataInputStream(new ByteArrayInputStream(entry));
    int version = in.readUnsignedShort();
    if (version != expected) {
      throw new IOException(
          "an entry has format version " + version + ", and this Nebula reads " + expected);
    }
    return in;
  }
}
