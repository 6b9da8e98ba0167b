package nebula.integration;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.classes;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.base.Splitter;
import com.tngtech.archunit.base.DescribedPredicate;
import com.tngtech.archunit.core.domain.JavaClass;
import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.domain.JavaModifier;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.library.dependencies.SlicesRuleDefinition;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** The rules of docs/architecture.md, and the public surface of docs/compatibility.md. */
class ArchitectureTest {

  private static final JavaClasses PRODUCT =
      new ClassFileImporter()
          .importPackages("nebula")
          .that(
              DescribedPredicate.describe(
                  "are shipped",
                  type ->
                      !type.getName().matches("nebula\\.(integration|testing|benchmarks)\\..*")));

  /** Each module with the modules that it may use, directly or through others. */
  private static final Map<String, String> USES =
      Map.ofEntries(
          Map.entry("v1", ""),
          Map.entry("crypto", ""),
          Map.entry("sodium", "crypto"),
          Map.entry("storage", ""),
          Map.entry("protocol", "v1 crypto"),
          Map.entry("rpc", "v1"),
          Map.entry("text", "protocol"),
          Map.entry("results", "text"),
          Map.entry("client", "core sodium"),
          Map.entry("telemetry", "core"),
          Map.entry("input", "text storage"),
          Map.entry("randomness", "protocol storage rpc"),
          Map.entry("aggregator", "results storage rpc"),
          Map.entry("relay", "rpc client"),
          Map.entry("helper", "randomness client"),
          Map.entry("core", "protocol storage"),
          Map.entry("kafka", "aggregator"),
          Map.entry("servers", "helper relay kafka"),
          Map.entry("analysis", "servers client"),
          Map.entry("cli", "analysis input"));

  static Set<String> modules() {
    return PRODUCT.stream()
        .map(type -> type.getPackageName().replaceAll("nebula\\.(\\w+).*", "$1"))
        .collect(Collectors.toSet());
  }

  @ParameterizedTest
  @MethodSource("modules")
  void aModuleUsesOnlyThoseBelowIt(String module) {
    assertThat(USES).containsKey(module);
    List<String> allowed = withAllBelow(module).toList();
    String[] others =
        USES.keySet().stream()
            .filter(other -> !allowed.contains(other))
            .map(other -> "nebula." + other + "..")
            .toArray(String[]::new);
    forbid("nebula." + module + "..", others);
  }

  private static Stream<String> withAllBelow(String module) {
    return Stream.concat(
        Stream.of(module),
        Splitter.on(' ')
            .omitEmptyStrings()
            .splitToStream(USES.get(module))
            .flatMap(ArchitectureTest::withAllBelow));
  }

  @Test
  void noPackagesFormACycle() {
    SlicesRuleDefinition.slices().matching("nebula.(**)").should().beFreeOfCycles().check(PRODUCT);
  }

  @Test
  void everyPackageSaysWhatItIsFor() throws IOException {
    try (Stream<Path> files =
        Files.find(
            Fixtures.projectFile("."),
            12,
            (file, unused) ->
                file.toString().matches(".*[^.]nebula-[a-z-]+.src.main.java.*\\.java"))) {
      assertThat(files.map(file -> file.resolveSibling("package-info.java")).distinct())
          .hasSizeGreaterThan(30)
          .allSatisfy(info -> assertThat(info).exists());
    }
  }

  @Test
  void makingAndStoringAReportNeedsNoTransport() {
    for (String light : List.of("protocol", "storage", "core", "telemetry")) {
      forbid(
          "nebula." + light + "..",
          "io.grpc..",
          "io.netty..",
          "nebula.client.internal.transport..");
    }
  }

  @Test
  void hpkeComesFromBehindItsInterface() {
    noClasses()
        .that()
        .resideOutsideOfPackage("nebula.crypto..")
        .should()
        .dependOnClassesThat()
        .resideInAPackage("org.bouncycastle..")
        .check(PRODUCT);
  }

  @Test
  void onlyTheCommandKnowsItsFlags() throws IOException {
    noClasses()
        .that()
        .resideOutsideOfPackage("nebula.cli..")
        .should()
        .dependOnClassesThat()
        .resideInAPackage("picocli..")
        .check(PRODUCT);
    try (Stream<Path> files =
        Files.find(
            Fixtures.projectFile("."),
            12,
            (file, unused) ->
                file.toString().matches(".*nebula-(?!cli.src)[a-z-]+.src.main.java.*\\.java"))) {
      assertThat(files)
          .isNotEmpty()
          .allSatisfy(
              file ->
                  assertThat(file)
                      .content(UTF_8)
                      .doesNotContainPattern("\"[^\"\\n]*(?<![\\w-])--[a-z]"));
    }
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
  }

  @Test
  void theClientLogsNothing() {
    for (String library : List.of("client", "core", "telemetry")) {
      forbid("nebula." + library + "..", "java.util.logging..", "org.slf4j..");
    }
  }

  @Test
  void guiceStaysInTheServersComposition() {
    classes()
        .that()
        .resideOutsideOfPackages(
            "nebula.servers..", "nebula.analysis.internal.simulation..", "nebula.cli..")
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
        Pattern.compile("`(nebula\\.(?:client|protocol|telemetry)\\.[A-Z][\\w.]*)`")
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
