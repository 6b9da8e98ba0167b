package nebula.storage.internal;

import java.nio.ByteBuffer;
import java.util.zip.CRC32C;
import org.codehaus.mojo.animal_sniffer.IgnoreJRERequirement;

/**
 * The checksum of every stored format. It comes from the platform, except on Android before level
 * 34, which has none.
 */
public final class Crc32c {
  /** This is Castagnoli's polynomial, with its lowest term in the highest bit. */
  private static final int POLYNOMIAL = 0x82f63b78;

  private static final boolean IN_PLATFORM = isInPlatform();

  private Crc32c() {}

  /**
   * Returns the checksum of what remains in each part, one after another, and uses the parts up.
   */
  public static int of(ByteBuffer... parts) {
    return IN_PLATFORM ? Platform.of(parts) : bitByBit(parts);
  }

  /** A client's files are small, so this needs no table. */
  static int bitByBit(ByteBuffer... parts) {
    int crc = -1;
    for (ByteBuffer part : parts) {
      while (part.hasRemaining()) {
        crc ^= part.get() & 0xff;
        for (int bit = 0; bit < Byte.SIZE; bit++) {
          crc = (crc >>> 1) ^ (POLYNOMIAL & -(crc & 1));
        }
      }
    }
    return ~crc;
  }

  private static boolean isInPlatform() {
    try {
      Class.forName("java.util.zip.CRC32C");
      return true;
    } catch (ClassNotFoundException e) {
      return false;
    }
  }

  /** This class is loaded only where the platform has the checksum. */
  @IgnoreJRERequirement
  private static final class Platform {
    static int of(ByteBuffer... parts) {
      CRC32C crc = new CRC32C();
      for (ByteBuffer part : parts) {
        crc.update(part);
      }
      return (int) crc.getValue();
    }
  }
}
