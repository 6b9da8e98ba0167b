package nebula.benchmarks.fuzz;

import com.google.protobuf.ByteString;
import java.nio.ByteBuffer;
import nebula.crypto.internal.Transcript;
import nebula.storage.internal.FileFormat;

/**
 * Turns a fuzzer's input into the frames of a journal, with right checksums so that the input gets
 * past them.
 */
final class Frames {
  private Frames() {}

  /**
   * Returns the head, frames of the given kinds for as long as the input asks for them, and then
   * the rest of the input as it is.
   */
  static byte[] after(byte[] head, String kinds, byte[] input) {
    Transcript journal = new Transcript().raw(head);
    ByteBuffer in = ByteBuffer.wrap(input);
    while (in.remaining() > 2 && in.get(in.position()) >= 0) {
      byte kind = (byte) kinds.charAt(in.get() % kinds.length());
      int length = Math.min(in.remaining() - 1, in.get() & 0xff);
      byte[] frame =
          new Transcript()
              .u32(length)
              .raw(new byte[] {kind})
              .raw(ByteString.copyFrom(in, length).toByteArray())
              .toBytes();
      journal.u32(FileFormat.checksum(ByteBuffer.wrap(frame))).raw(frame);
    }
    return journal.raw(ByteString.copyFrom(in).toByteArray()).toBytes();
  }
}
