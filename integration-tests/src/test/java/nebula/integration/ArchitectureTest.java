package nebula.integration;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.classes;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.core.domain.JavaClass;
import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.domain.JavaModifier;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.library.dependencies.SlicesRuleDefinition;
import java.io.IOException;
import java.nio.file.Files;
import java.time.Instant;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The rules of docs/architecture.md, and the public surface of docs/compatibility.md. */
class ArchitectureTest {
  private static final JavaClasses PRODUCT =
      new ClassFileImporter()
          .withImportOption(
              location ->
                  !location.contains("nebula/integration/")
                      && !location.contains("nebula/testing/"))
          .importPackages("nebula");

  @ParameterizedTest
  @CsvSource({
    "v1,",
    "crypto,",
    "protocol,v1 crypto",
    "rpc,v1",
    "randomness,v1 crypto protocol rpc",
    "aggregator,v1 crypto protocol rpc",
    "client,v1 crypto protocol",
    "relay,v1 rpc",
    "kafka,v1 crypto protocol rpc aggregator"
  })
  void aModuleUsesOnlyThoseBelowIt(String module, String below) {
    List<String> allowed = List.of((module + " " + below).split(" "));
    String[] others =
        Stream.of("v1 crypto protocol rpc randomness aggregator client relay kafka cli".split(" "))
            .filter(other -> !allowed.contains(other))
            .map(other -> "nebula." + other + "..")
            .toArray(String[]::new);
    forbid("nebula." + module + "..", others);
  }

  @Test
  void cryptographyDoesNoIoAndNoVariableTimeArithmetic() {
    forbid(
        "nebula.crypto..",
        "java.nio.file..",
        "java.nio.channels..",
        "java.net..",
        "com.google.protobuf..",
        "java.math..",
        "java.util.logging..");
  }

  @Test
  void theIndexKnowsNeitherTransportNorDisks() {
    forbid(
        "nebula.aggregator.internal.index..",
        "io.grpc..",
        "io.netty..",
        "java.nio.file..",
        "java.nio.channels..",
        "nebula.rpc..");
    SlicesRuleDefinition.slices()
        .matching("nebula.aggregator.internal.(*)..")
        .should()
        .beFreeOfCycles()
        .check(PRODUCT);
  }

  @Test
  void theClientLogsNothing() {
    forbid("nebula.client..", "java.util.logging..", "org.slf4j..");
  }

  @Test
  void guiceStaysInTheCommand() {
    classes()
        .that()
        .resideOutsideOfPackage("nebula.cli..")
        .should()
        .onlyDependOnClassesThat()
        .resideOutsideOfPackage("com.google.inject..")
        .check(PRODUCT);
  }

  @Test
  void timeComesFromAClock() {
    noClasses()
        .should()
        .callMethod(Instant.class, "now")
        .orShould()
        .callMethod(System.class, "currentTimeMillis")
        .check(PRODUCT);
  }

  @Test
  void thePublicTypesAreThoseThatTheDocsList() throws IOException {
    List<String> documented =
        Pattern.compile("`(nebula\\.(?:client|protocol)\\.[A-Z][\\w.]*)`")
            .matcher(Files.readString(Fixtures.projectFile("docs/compatibility.md")))
            .results()
            .map(match -> match.group(1))
            .toList();
    assertThat(
            PRODUCT.stream()
                .filter(type -> type.getModifiers().contains(JavaModifier.PUBLIC))
                .map(JavaClass::getName)
                .filter(name -> !name.contains(".internal.") && !name.startsWith("nebula.v1."))
                .map(name -> name.replace('$', '.')))
        .containsExactlyInAnyOrderElementsOf(documented);
  }

  private static void forbid(String from, String... targets) {
    noClasses()
        .that()
        .resideInAPackage(from)
        .should()
        .dependOnClassesThat()
        .resideInAnyPackage(targets)
        .check(PRODUCT);
  }
}
