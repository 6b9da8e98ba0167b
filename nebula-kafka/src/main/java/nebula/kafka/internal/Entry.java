package nebula.kafka.internal;

import com.google.common.primitives.Bytes;
import java.nio.ByteBuffer;
import java.util.List;

/**
 * The form of every key in a store or a compacted topic, and of every value in the other topics: a
 * format version, a kind and an epoch, then a body. A keyed value is versioned by its key.
 */
record Entry(Entry.Kind kind, long epoch, ByteBuffer body) {
  private static final byte VERSION = 1;
  private static final int HEADER_BYTES = 2 + Long.BYTES;

  /** What an entry is. After an arrow stands the value under such a key. */
  enum Kind {
    /** Control: the collection's fingerprint. The first one stands. */
    PARAMETERS('p'),
    /** Control: reports of the epoch are about to be written. */
    OPENED('o'),
    /** Control: earlier epochs that have not been opened are closed, and empty for good. */
    CLOSED_BEFORE('b'),
    /** Control: take no more reports. The body is the state that the epoch will end in. */
    CLOSING('c'),
    /** Control: SEAL may be written from now on. */
    SEALING('s'),
    /** Reports topic: packed reports. */
    REPORTS('R'),
    /** Reports topic: later reports of the epoch are dropped. As a store's key: that has come. */
    SEAL('S'),
    /**
     * Hidden topic: for each report, its group, parent, layer, the parent's layer key, and itself.
     */
    ROUTED('H'),
    /**
     * Hidden topic: the sender has no more for this layer. As a store's key → how many have come.
     */
    BARRIER('B'),
    /** Results: group → parent, reports so far, layer key, values. */
    REVEALED('G'),
    /** Results: task, group → its count there. As a store's key: group → count. */
    COUNT('N'),
    /** Results: a task's counts are complete. As a store's key: erase the epoch. */
    DONE('D'),
    /** Results: number of the chunk → number of chunks, part of the final histogram. */
    FINAL('F'),
    /** Store: → the offset of the last record that the task has applied. Its epoch is zero. */
    APPLIED('a'),
    /** Store: group → how many of a recovered group's reports still wait, and its place. */
    RELEASING('r'),
    /** Store: x. */
    SEEN('x'),
    /**
     * Store: group → its waiting reports' number, or its layer key if revealed, or nothing if
     * ended.
     */
    GROUP('g'),
    /** Store: group, position → report. */
    WAITING('w'),
    /** Store: layer, group → parent and its layer key, for a group that has wrong shares. */
    TROUBLED('t');

    private static final List<Kind> ALL = List.of(values());

    private final byte code;

    Kind(char code) {
      this.code = (byte) code;
    }

    byte[] of(long epoch, byte[]... body) {
      return Bytes.concat(
          ByteBuffer.allocate(HEADER_BYTES).put(VERSION).put(code).putLong(epoch).array(),
          Bytes.concat(body));
    }

    /** What all entries of this kind start with. */
    byte[] prefix() {
      return new byte[] {VERSION, code};
    }
  }

  static Entry parse(byte[] bytes) {
    if (bytes.length < HEADER_BYTES || bytes[0] != VERSION) {
      throw new IllegalArgumentException(
          "a Kafka record is not of format version " + VERSION + "; upgrade this node");
    }
    for (Kind kind : Kind.ALL) {
      if (kind.code == bytes[1]) {
        return new Entry(
            kind, ByteBuffer.wrap(bytes).getLong(2), ByteBuffer.wrap(bytes).position(HEADER_BYTES));
      }
    }
    throw new IllegalArgumentException("a Kafka record is of an unknown kind; upgrade this node");
  }

  static byte[] take(ByteBuffer from, int length) {
    byte[] bytes = new byte[length];
    from.get(bytes);
    return bytes;
  }
}
