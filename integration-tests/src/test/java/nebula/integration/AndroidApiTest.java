package nebula.integration;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.PrintStream;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Set;
import nebula.testing.Fixtures;
import org.codehaus.mojo.animal_sniffer.ClassListBuilder;
import org.codehaus.mojo.animal_sniffer.SignatureChecker;
import org.codehaus.mojo.animal_sniffer.logging.PrintWriterLogger;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Animal Sniffer checks every class of every jar that an app gets against Android's API at level
 * 26, with library desugaring. That shows that each method exists there, and not how it behaves on
 * a device.
 */
class AndroidApiTest {
  /** Android's build tools turn records into plain classes. */
  private static final String RECORD = "java.lang.Record";

  /**
   * The library never loads the gRPC stubs, and protobuf tries each method of Unsafe before it
   * relies on it.
   */
  private static final Map<String, Set<String>> EXCUSED =
      Map.of(
          "nebula-proto",
          Set.of("io.grpc.*", "com.google.common.util.concurrent.ListenableFuture"),
          "protobuf-java",
          Set.of("sun.misc.Unsafe"));

  @Test
  void theLibraryAndAllThatItUsesKeepToTheApi() throws IOException {
    ClassListBuilder shipped = new ClassListBuilder(new PrintWriterLogger(System.out));
    for (Path jar : Library.TELEMETRY.jars()) {
      shipped.process(jar.toFile());
    }

    assertThat(shipped.getPackages())
        .contains("nebula.telemetry.Telemetry", "shaded.nebula.bouncycastle.crypto.hpke.HPKE");
    for (Path jar : Library.TELEMETRY.jars()) {
      Set<String> known = new HashSet<>(shipped.getPackages());
      known.add(RECORD);
      if (Library.artifact(jar).equals("nebula-proto")) {
        assertThat(findings(jar, known)).as("the check reads inside a jar").contains("io.grpc");
      }
      known.addAll(EXCUSED.getOrDefault(Library.artifact(jar), Set.of()));
      assertThat(findings(jar, known)).as("what %s uses and Android lacks", jar).isEmpty();
    }
  }

  @Test
  void aNewerClassOrMethodIsFound(@TempDir Path directory) throws IOException {
    Path file = directory.resolve("TooNew.class");
    try (InputStream in = getClass().getResourceAsStream("AndroidApiTest$TooNew.class")) {
      Files.copy(in, file);
    }

    assertThat(findings(file, Set.of(RECORD))).contains("java.util.HexFormat", "ByteBuffer.flip()");
  }

  private static String findings(Path classes, Set<String> known) throws IOException {
    ByteArrayOutputStream log = new ByteArrayOutputStream();
    try (InputStream api =
        Files.newInputStream(Fixtures.projectFile("integration-tests/target/android.signature"))) {
      SignatureChecker checker =
          new SignatureChecker(
              api, known, new PrintWriterLogger(new PrintStream(log, true, UTF_8)));
      checker.setSourcePath(List.of());
      checker.process(classes.toFile());
    }
    return log.toString(UTF_8);
  }

  static final class TooNew {
    String hex(ByteBuffer bytes) {
      return HexFormat.of().formatHex(bytes.flip().array());
    }
  }
}
