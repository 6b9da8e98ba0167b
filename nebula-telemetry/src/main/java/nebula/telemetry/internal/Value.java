package nebula.telemetry.internal;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayInputStream;
import java.io.DataInputStream;
import java.io.EOFException;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import nebula.crypto.internal.Transcript;

/**
 * What has been recorded for one metric in one epoch. Its bytes are u16(version) ‖ u64(total) ‖
 * u16(number of texts) ‖ for each text: u32(length) ‖ UTF-8.
 *
 * @param total the sum of a counter's increments
 * @param texts the record of any other metric, or none while it has its default
 */
public record Value(long total, List<String> texts) {
  static final Value UNTOUCHED = new Value(0, List.of());
  private static final int VERSION = 1;

  /** Returns this value after a later recording. A total stops at the largest long. */
  Value then(Value later) {
    long sum = total + later.total;
    return new Value(sum < 0 ? Long.MAX_VALUE : sum, later.texts.isEmpty() ? texts : later.texts);
  }

  byte[] encode() {
    Transcript bytes = new Transcript().u16(VERSION).u64(total).u16(texts.size());
    for (String text : texts) {
      byte[] utf8 = text.getBytes(UTF_8);
      bytes.u32(utf8.length).raw(utf8);
    }
    return bytes.toBytes();
  }

  static Value decode(byte[] entry) throws IOException {
    DataInputStream in = new DataInputStream(new ByteArrayInputStream(entry));
    try {
      int version = in.readUnsignedShort();
      if (version != VERSION) {
        throw new IOException(
            "an entry has format version " + version + ", and this Nebula reads " + VERSION);
      }
      long total = in.readLong();
      List<String> texts = new ArrayList<>();
      for (int left = in.readUnsignedShort(); left > 0; left--) {
        int length = in.readInt();
        if (length < 0 || length > in.available()) {
          throw new EOFException();
        }
        byte[] utf8 = new byte[length];
        in.readFully(utf8);
        texts.add(new String(utf8, UTF_8));
      }
      if (total < 0 || in.available() > 0) {
        throw new IOException("an entry is damaged");
      }
      return new Value(total, texts);
    } catch (EOFException e) {
      throw new IOException("an entry is damaged", e);
    }
  }

  /** Leaves out the value, which is the user's secret. */
  @Override
  public String toString() {
    return "Value";
  }
}
