package nebula.storage.internal;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;

import java.nio.ByteBuffer;
import java.util.Random;
import org.junit.jupiter.api.Test;

class Crc32cTest {
  @Test
  void givesTheStandardCheckValue() {
    assertThat(Crc32c.of(ByteBuffer.wrap("123456789".getBytes(US_ASCII)))).isEqualTo(0xe3069283);
  }

  @Test
  void aPlatformWithoutTheChecksumStoresTheSameBytes() {
    Random random = new Random(1);
    for (int length = 0; length < 300; length++) {
      byte[] bytes = new byte[length];
      random.nextBytes(bytes);
      int cut = random.nextInt(length + 1);

      assertThat(
              Crc32c.bitByBit(
                  ByteBuffer.wrap(bytes, 0, cut), ByteBuffer.wrap(bytes, cut, length - cut)))
          .isEqualTo(Crc32c.of(ByteBuffer.wrap(bytes)));
    }
  }
}
