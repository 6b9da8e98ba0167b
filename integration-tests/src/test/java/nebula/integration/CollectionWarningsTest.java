package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.InstanceOfAssertFactories.STRING;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.logging.Logger;
import nebula.protocol.CollectionSpec;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** A collection file with a likely mistake goes on loading, and its user is told. */
class CollectionWarningsTest {
  private static final String FILE =
      CollectionJson.print(Fixtures.thresholdOnly("app", 20, 1, false).collection());

  @TempDir Path directory;

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          2024-01-01T | 2023-13-01T | start is not a valid time, and is read as 2024-01-01T00:00:00Z
          2024-01-01T | 2023-02-29T | is read as 2023-03-01T00:00:00Z
          T00:00:00Z | T24:00:00Z | is read as 2024-01-02T00:00:00Z
          :00Z | :00+25:00 | is read as 2023-12-30T23:00:00Z
          :00Z | :00 PMZ | is read as 2024-01-01T00:00:00Z
          "3600s" | "+3600s" | epochLength is not a valid duration, and is read as 3600s
          "threshold": 20 | "threshold": [20] | threshold has an array in place of one value
          "maxBytes": 8 | "max_bytes": 0, "maxBytes": 8 | maxBytes is also given as max_bytes
          """)
  void anOddFormLoadsWithOneWarning(String right, String odd, String warning) throws IOException {
    assertThat(warningsOf(FILE.replace(right, odd)))
        .singleElement(STRING)
        .contains("odd.json", warning);
  }

  @Test
  void aProperFileGetsNoWarning() throws IOException {
    assertThat(warningsOf(FILE.replace("01-01T00:00:00Z", "02-29T23:59:59.000-09:30"))).isEmpty();
  }

  private List<String> warningsOf(String text) throws IOException {
    List<String> warnings = new ArrayList<>();
    Logger logger = Logger.getLogger("nebula.protocol");
    logger.setFilter(record -> !warnings.add(record.getMessage()));
    try {
      Path file = Files.writeString(directory.resolve("odd.json"), text);
      assertThat(CollectionSpec.load(file).id()).isEqualTo("app");
    } finally {
      logger.setFilter(null);
    }
    return warnings;
  }
}
