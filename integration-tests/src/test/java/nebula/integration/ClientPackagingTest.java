package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Files;
import java.nio.file.Path;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Parameters;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The packaged jars of nebula-client report over gRPC from the module path. */
class ClientPackagingTest {
  @Test
  void anAppThatRequiresOnlyTheLibraryReportsFromTheModulePath(@TempDir Path directory)
      throws Exception {
    Parameters theme = Fixtures.thresholdOnly("theme", 2, 1, false);
    Files.writeString(
        directory.resolve("collection.json"), CollectionJson.print(theme.collection()));
    try (Servers servers = new Servers(directory, theme)) {
      Run app =
          Library.java(
              directory,
              Library.CLIENT.appOnTheModulePath(directory),
              Servers.address(servers.randomnessPort),
              Servers.address(servers.submitPort),
              servers.clock.instant().toString());

      assertThat(app).isEqualTo(new Run(0, "theme", ""));
      assertThat(servers.reports(theme, 0)).isEqualTo(1);
    }
  }
}
