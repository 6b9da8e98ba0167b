package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;
import nebula.client.ClientStore;
import nebula.client.NebulaClient;
import nebula.client.Participation;
import nebula.protocol.CollectionSpec;
import nebula.protocol.internal.collection.Parameters;
import nebula.testing.Fixtures;
import nebula.v1.EpochState;
import nebula.v1.SubmitRequest;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Opens what version 1 of each format stored. The samples are never written again: a new version
 * gets a folder and a test of its own.
 */
class StoredFormatsTest {
  static final Path SAMPLES = Fixtures.projectFile("integration-tests/stored/v1");

  @TempDir Path directory;
  private Parameters parameters;
  private Servers servers;

  @BeforeEach
  void start() throws IOException {
    try (Stream<Path> files = Files.walk(SAMPLES)) {
      for (Path file : files.skip(1).toList()) {
        Files.copy(file, directory.resolve(SAMPLES.relativize(file).toString()));
      }
    }
    parameters =
        new Parameters(CollectionSpec.load(directory.resolve("collection.json")).toProto());
    servers = new Servers(directory, parameters);
    servers.clock.set(parameters.epochs().startOf(1));
  }

  @AfterEach
  void stop() throws IOException {
    servers.close();
  }

  @Test
  void aCollectionFile() {
    assertThat(parameters.fingerprint())
        .isEqualTo(Fixtures.thresholdOnly("stored", 3, 2, true).fingerprint());
  }

  @Test
  void collectionFilesWithAHelper() throws IOException {
    Path samples = SAMPLES.resolveSibling("collections-v2");
    List<String> lines = Files.readAllLines(samples.resolve("fingerprints.txt"));
    assertThat(lines).hasSize(2);
    for (String line : lines) {
      String[] words = line.split(" ");
      Parameters stored = new Parameters(CollectionSpec.load(samples.resolve(words[0])).toProto());
      assertThat(HexFormat.of().formatHex(stored.fingerprint().toByteArray())).isEqualTo(words[1]);
      assertThat(stored.sealingKey(0).size()).isEqualTo(32);
    }
  }

  @Test
  void anExpiredStatus() throws IOException {
    servers.close();
    Files.delete(directory.resolve("data/stored/0.final"));
    Files.copy(
        SAMPLES.resolveSibling("expired/0.expired"), directory.resolve("data/stored/0.expired"));
    servers = new Servers(directory, parameters);
    servers.clock.set(parameters.epochs().startOf(1));

    assertThat(
            Run.of(
                    "epochs",
                    "stored",
                    "--results",
                    Servers.address(servers.resultsPort),
                    "--format",
                    "csv")
                .result())
        .containsPattern("\n0,[^,]+,[^,]+,final \\(closed early\\),true,4,");
  }

  @Test
  void aFinalHistogram() {
    assertThat(servers.stubs.counts(parameters, 0)).isEqualTo(Map.of("a", 4L, "a/b", 3L));
    assertThat(servers.stubs.histogram("stored", 0, 0).getStatus().getState())
        .isEqualTo(EpochState.EPOCH_STATE_CLOSED_EARLY);
  }

  /**
   * It has a compacted state with revealed, waiting and ended groups, and later reports after it.
   */
  @Test
  void aJournal() throws Exception {
    assertThat(servers.reports(parameters, 1)).isEqualTo(12);
    assertThat(servers.stubs.counts(parameters, 1)).isEqualTo(Map.of("a", 6L, "a/b", 4L));
    assertThat(
            servers
                .stubs
                .submit(
                    List.of(
                        SubmitRequest.parseFrom(
                            Files.readAllBytes(directory.resolve("counted.request")))))
                .getDuplicates())
        .isEqualTo(3);
    servers.stubs.submit(parameters, 1, Fixtures.reports(parameters, 1, 1, "a", "c"));
    servers.stubs.submit(parameters, 1, Fixtures.reports(parameters, 1, 1, "x", "y"));
    assertThat(servers.stubs.counts(parameters, 1))
        .isEqualTo(Map.of("a", 7L, "a/b", 4L, "a/c", 3L, "x", 3L, "x/y", 3L));
  }

  /** The client trusts only the keys that the collection file pins. */
  @Test
  void randomnessKeysAndGatewayKeys() throws Exception {
    assertThat(servers.gatewayKeys.configs()).hasSize(2);
    try (NebulaClient client = relayed().atOnce().build()) {
      client.submit("a", "b");
      assertThat(client.participation()).isEqualTo(Participation.DELIVERED);
    }
  }

  /**
   * It has a client's ended plan and its queued one, and a bulk plan with one of three reports
   * sent.
   */
  @Test
  void clientState() throws Exception {
    try (NebulaClient client =
        relayed().store(ClientStore.inDirectory(directory.resolve("client"))).build()) {
      assertThat(client.submit("other", "record")).isFalse();
      assertThat(client.participation()).isEqualTo(Participation.QUEUED);
      for (Optional<Instant> next = client.flush(); next.isPresent(); next = client.flush()) {
        servers.clock.set(next.get());
      }
    }
    assertThat(servers.stubs.counts(parameters, 1)).containsEntry("k/l", 3L);
  }

  private NebulaClient.Builder relayed() throws IOException {
    return servers
        .client(parameters)
        .relay(servers.relayTo(servers.gateway).toString())
        .backgroundSending(false);
  }
}
