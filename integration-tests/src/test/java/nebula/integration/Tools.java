package nebula.integration;

import static org.junit.jupiter.api.Assumptions.assumeTrue;

import java.nio.file.Files;
import nebula.testing.Fixtures;

/** What {@code integration-tests/setup} has built. */
final class Tools {
  private Tools() {}

  /** Skips the test without them, except in CI. */
  static void require() {
    assumeTrue(areExpected(), "run integration-tests/setup first");
  }

  /** Returns whether they have been built, or should have been because this is CI. */
  static boolean areExpected() {
    return (isReady("tools") && isReady("java")) || System.getenv("CI") != null;
  }

  private static boolean isReady(String half) {
    return Files.exists(Fixtures.projectFile("integration-tests/.tools/" + half + ".ready"));
  }
}
