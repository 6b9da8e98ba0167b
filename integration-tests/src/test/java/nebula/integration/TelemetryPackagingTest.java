package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import java.io.IOException;
import java.nio.file.FileSystem;
import java.nio.file.FileSystems;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import nebula.core.internal.store.FileStore;
import nebula.core.internal.store.Period;
import nebula.core.internal.store.Plan;
import nebula.core.internal.store.UploadStore;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Parameters;
import nebula.servers.internal.HelperServer;
import nebula.testing.Fixtures;
import nebula.v1.EpochState;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * What nebula-telemetry weighs, and that its packaged jars report from the module path and after
 * shrinking.
 */
class TelemetryPackagingTest {
  @TempDir Path directory;

  @Test
  void anAppGetsFewJarsAndSmallOnes() throws IOException {
    List<Path> jars = Library.TELEMETRY.jars();
    long bytes = jars.stream().mapToLong(jar -> jar.toFile().length()).sum();
    System.out.println("An app gets " + jars.size() + " jars of " + bytes + " bytes.");

    assertThat(jars.stream().map(Library::artifact).filter(name -> !name.startsWith("nebula-")))
        .containsExactlyInAnyOrder("protobuf-java", "gson", "jspecify", "error_prone_annotations");
    assertThat(jars).allSatisfy(jar -> assertThat(jar).isRegularFile());
    assertThat(bytes).isLessThan(11_000_000);
  }

  @Test
  void anAppThatRequiresOnlyTheLibraryReportsFromTheModulePath() throws Exception {
    assertReports(Library.TELEMETRY.appOnTheModulePath(directory));
  }

  @Test
  void anAppThatIsShrunkWithTheShippedRulesIsSmallAndReports() throws Exception {
    assumeTrue(getClass().getResource("/proguard/ProGuard.class") != null, "run with -Pshrink");
    Path shrunk = directory.resolve("shrunk.jar");
    List<String> rules = new ArrayList<>();
    rules.add("-injars '" + Library.TELEMETRY.compileApp(directory) + "'(!module-info.class)");
    for (Path jar : Library.TELEMETRY.jars()) {
      rules.add(
          "-injars '" + jar + "'(!META-INF/MANIFEST.MF,!META-INF/versions/**,!module-info.class)");
      rules.addAll(rulesShippedIn(jar));
    }
    rules.add("-outjars '" + shrunk + "'");
    for (String module :
        List.of("java.base", "java.logging", "java.sql", "java.compiler", "jdk.unsupported")) {
      rules.add("-libraryjars <java.home>/jmods/" + module + ".jmod(!**.jar;!module-info.class)");
    }
    rules.add("-keep class app.Report { public static void main(java.lang.String[]); }");
    Files.write(directory.resolve("rules.pro"), rules);

    Run proguard =
        Library.java(
            directory,
            List.of("-cp", System.getProperty("java.class.path"), "proguard.ProGuard"),
            "@rules.pro",
            "-dontnote");

    assertThat(proguard.status()).as(proguard.out() + proguard.err()).isZero();
    System.out.println("The shrunk app has " + Files.size(shrunk) + " bytes.");
    assertThat(Files.size(shrunk)).isLessThan(2_000_000);
    assertReports(List.of("-cp", shrunk.toString(), "app.Report"));
  }

  /** R8 finds these rules by itself, and ProGuard must be handed them. */
  private static List<String> rulesShippedIn(Path jar) throws IOException {
    List<String> rules = new ArrayList<>();
    try (FileSystem zip = FileSystems.newFileSystem(jar);
        Stream<Path> files = Files.walk(zip.getPath("/META-INF"))) {
      for (Path file :
          files.filter(path -> path.toString().startsWith("/META-INF/proguard/")).toList()) {
        rules.add(Files.readString(file));
      }
    }
    return rules;
  }

  /** Runs the app against the real daemons. It uploads one listed value and one open one. */
  private void assertReports(List<String> launch) throws Exception {
    // At this ε, the test servers draw noise at its mean, so the count is exact.
    Parameters listed = Fixtures.listed("theme", 10, List.of(List.of("dark", "light")));
    Parameters open = Fixtures.quickOpen("version", 1, false);
    try (Servers servers = new Servers(directory, listed, open)) {
      HelperServer helper = servers.startHelper(directory.resolve("helper"), listed, open);
      Path collections = Files.createDirectory(directory.resolve("collections"));
      for (Parameters each : List.of(listed, open)) {
        Files.writeString(
            collections.resolve(each.id() + ".json"),
            CollectionJson.print(servers.sealed(each).collection()));
      }

      Run app =
          Library.java(
              directory,
              launch,
              "http://127.0.0.1:" + helper.webPort,
              servers.clock.instant().toString());

      assertThat(app).isEqualTo(new Run(0, "", ""));
      for (Parameters each : List.of(listed, open)) {
        UploadStore uploads = new UploadStore(new FileStore(directory.resolve("state")), each.id());
        assertThat(uploads.stateOf(Period.of(each.epochs(), 0))).isEqualTo(Plan.State.DELIVERED);
      }
      servers.clock.set(listed.epochs().windowOpens(0));
      helper.helper.maintain();
      Fixtures.await(
          "the epoch to close",
          () -> {
            servers.aggregator.collection("theme").maintain();
            return servers.stubs.histogram("theme", 0, 0).getStatus().getState()
                == EpochState.EPOCH_STATE_CLOSED;
          });
      assertThat(servers.stubs.histogram("theme", 0, 0).getBinsList())
          .filteredOn(bin -> bin.getValues(0).equals("dark"))
          .extracting(bin -> bin.getEstimate())
          .containsExactly(1.0);
    }
  }
}
