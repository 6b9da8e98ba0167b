package nebula.crypto.internal;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;
import java.util.Objects;

/** Part of an array, not copied. Its holders do not change it. */
public final class Span {
  public final byte[] array;
  public final int offset;
  public final int length;

  public Span(byte[] array, int offset, int length) {
    this.array = array;
    this.offset = Objects.checkFromIndexSize(offset, length, array.length);
    this.length = length;
  }

  public static Span of(byte[] array) {
    return new Span(array, 0, array.length);
  }

  public Span slice(int from, int count) {
    return new Span(array, offset + Objects.checkFromIndexSize(from, count, length), count);
  }

  public byte[] copy() {
    return Arrays.copyOfRange(array, offset, offset + length);
  }

  /** The eight bytes at {@code from}, little-endian. */
  public long word(int from) {
    // Android has no VarHandle. The JIT compiler removes this buffer and leaves one load.
    return ByteBuffer.wrap(array).order(ByteOrder.LITTLE_ENDIAN).getLong(offset + from);
  }
}
