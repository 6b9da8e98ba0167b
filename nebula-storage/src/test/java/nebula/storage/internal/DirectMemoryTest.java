package nebula.storage.internal;

import static org.assertj.core.api.Assertions.assertThat;

import java.lang.management.BufferPoolMXBean;
import java.lang.management.ManagementFactory;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.Random;
import java.util.concurrent.FutureTask;
import nebula.storage.internal.journal.Medium;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class DirectMemoryTest {
  @Test
  void largeReadsAndWritesLeaveTheirThreadOnlyASmallDirectBuffer(@TempDir Path directory)
      throws Exception {
    byte[] content = new byte[(4 << 20) + 17];
    new Random(1).nextBytes(content);
    FileFormat format = new FileFormat("NEBULAXX", 1);
    FutureTask<Long> growth =
        new FutureTask<>(
            () -> {
              long before = directBytes();
              format.write(directory.resolve("whole"), content);
              assertThat(format.read(directory.resolve("whole")))
                  .isEqualTo(ByteBuffer.wrap(content));
              ByteBuffer read = ByteBuffer.allocate(content.length);
              try (Medium medium = Medium.ofFile(directory.resolve("frames"))) {
                medium.write(ByteBuffer.wrap(content), 3);
                medium.read(read, 3);
              }
              assertThat(read.flip()).isEqualTo(ByteBuffer.wrap(content));
              return directBytes() - before;
            });
    new Thread(growth).start();
    assertThat(growth.get()).isLessThan(1 << 20);
  }

  private static long directBytes() {
    return ManagementFactory.getPlatformMXBeans(BufferPoolMXBean.class).stream()
        .filter(pool -> pool.getName().equals("direct"))
        .mapToLong(BufferPoolMXBean::getMemoryUsed)
        .sum();
  }
}
