package nebula.storage.internal;

import java.nio.Buffer;
import java.nio.ByteBuffer;
import java.util.Objects;

/** Operations on a ByteBuffer that the JDK has and Android at level 26 lacks. */
public final class Buffers {
  private Buffers() {}

  /**
   * Returns a view of {@code length} bytes from an absolute index, and leaves the buffer as it is.
   */
  public static ByteBuffer slice(ByteBuffer bytes, int from, int length) {
    Objects.checkFromIndexSize(from, length, bytes.limit());
    ByteBuffer view = bytes.duplicate();
    ((Buffer) view).position(from).limit(from + length);
    return view.slice();
  }

  /** Returns a view of what has been put into a buffer. */
  public static ByteBuffer written(ByteBuffer bytes) {
    return slice(bytes, 0, bytes.position());
  }
}
