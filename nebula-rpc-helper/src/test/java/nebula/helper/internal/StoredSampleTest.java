package nebula.helper.internal;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import nebula.storage.internal.PrivateFiles;
import nebula.testing.Fixtures;
import nebula.v1.FinishDeliveryRequest;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Opens the files that a helper left with epoch 0 delivered, epoch 1 in mid-delivery and epoch 2
 * open.
 */
class StoredSampleTest {
  private static final Path SAMPLE = Fixtures.projectFile("integration-tests/stored/helper-v1");

  @Test
  void theSampleDeliversAsItDidWhenItWasWritten(@TempDir Path directory) throws IOException {
    Path copy = Files.createDirectory(directory.resolve("words"));
    for (String name : PrivateFiles.names(SAMPLE.resolve("words"))) {
      Files.copy(SAMPLE.resolve("words").resolve(name), copy.resolve(name));
    }
    try (Bench bench = new Bench(directory, Fixtures.quickOpen("words", 1, false))) {
      assertThat(bench.upload(bench.request(0, bench.opaque(2)))).isEqualTo("EPOCH_CLOSED");
      assertThat(bench.metrics())
          .contains("nebula_waiting_uploads 5", "nebula_last_delivery_complete 1");

      bench.runWhenUploadsEnd(1);
      assertThat(ByteString.copyFrom(bench.delivered()).toByteArray())
          .isEqualTo(Files.readAllBytes(SAMPLE.resolve("epoch-1.delivery")));
      bench.runWhenUploadsEnd(2);
      assertThat(bench.finished)
          .extracting(FinishDeliveryRequest::getEpoch)
          .containsExactly(1L, 2L);
    }
  }
}
