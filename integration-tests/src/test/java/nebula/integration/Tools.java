package nebula.integration;

import static org.junit.jupiter.api.Assumptions.assumeTrue;

import java.nio.file.Files;
import nebula.testing.Fixtures;

/** What {@code integration-tests/setup} has built. */
final class Tools {
  private Tools() {}

  /** Skips the test without them, except in CI. */
  static void require() {
    assumeTrue(
        Files.exists(Fixtures.projectFile("integration-tests/.tools/ready"))
            || System.getenv("CI") != null,
        "run integration-tests/setup first");
  }
}
