package nebula.integration;

import static java.nio.charset.StandardCharsets.UTF_8;
import static nebula.integration.BrokerCluster.await;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import com.google.common.base.Stopwatch;
import com.google.common.collect.Lists;
import com.google.common.io.Closer;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.security.SecureRandom;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.logging.Level;
import java.util.stream.Stream;
import nebula.aggregator.internal.gateway.GatewayKeys;
import nebula.cli.internal.common.Logs;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PaddedRecord;
import nebula.protocol.internal.report.Sealing;
import nebula.servers.internal.CollectionSource;
import nebula.servers.internal.HelperServer;
import nebula.servers.internal.Providers;
import nebula.servers.internal.Running;
import nebula.storage.internal.PrivateFiles;
import nebula.testing.ClearTextCounter;
import nebula.testing.FakeClock;
import nebula.testing.Fixtures;
import nebula.testing.Stubs;
import nebula.testing.Traces;
import nebula.v1.EpochState;
import nebula.v1.Report;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.NewTopic;
import org.apache.kafka.clients.admin.TopicDescription;
import org.apache.kafka.common.acl.AccessControlEntry;
import org.apache.kafka.common.acl.AclBinding;
import org.apache.kafka.common.acl.AclOperation;
import org.apache.kafka.common.acl.AclPermissionType;
import org.apache.kafka.common.resource.PatternType;
import org.apache.kafka.common.resource.ResourcePattern;
import org.apache.kafka.common.resource.ResourceType;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.CleanupMode;
import org.junit.jupiter.api.io.TempDir;

/**
 * Aggregator processes on three brokers, with replication, TLS, SASL and only the permissions that
 * docs/scaling.md lists. {@code -Dcluster.size} multiplies the reports and the age of segments.
 */
@Timeout(value = 20, unit = TimeUnit.MINUTES)
class KafkaClusterTest {
  private static final int SIZE = Integer.getInteger("cluster.size", 1);
  private static final int PARTITIONS = 2;
  private static final Duration SEGMENT_AGE = Duration.ofSeconds(8L * SIZE);

  /** The promise is two segment ages. Below a minute, restarting a broker could take longer. */
  private static final Duration ERASED_WITHIN =
      SEGMENT_AGE.toMinutes() > 0 ? SEGMENT_AGE.multipliedBy(2) : Duration.ofMinutes(5);

  /** The helper's first stream has 2 MiB, so the faults come in a later one. */
  private static final int SEALED_REPORTS = 3000 * SIZE;

  private static final long FAULT_AT_BYTES = 2_600_000L * SIZE;

  /** By the real clock, the first epoch's submit window is open, and so is the second epoch. */
  private final Epochs schedule =
      new Epochs(
          Instant.now().truncatedTo(ChronoUnit.SECONDS).minus(Duration.ofMinutes(125)),
          Duration.ofHours(2),
          Duration.ofHours(1),
          Duration.ofMinutes(1));

  private final Closer closer = Closer.create();
  private final Random random = new Random(1);
  private final Stopwatch sinceStart = Stopwatch.createStarted();

  /** A part of each report that only it has: its share, or the key that it was sealed with. */
  private final List<ByteString> secrets = new ArrayList<>();

  @TempDir(cleanup = CleanupMode.ON_SUCCESS)
  Path directory;

  private BrokerCluster brokers;
  private Admin admin;
  private Parameters direct;
  private Parameters helped;

  @BeforeEach
  void start() throws Exception {
    Logs.install(new PrintWriter(System.err, true, UTF_8), Logs.Style.PLAIN, Level.WARNING);
    brokers = BrokerCluster.secured(directory);
    closer.register(brokers::close);
    admin = brokers.admin();
    closer.register(() -> admin.close(Duration.ZERO));
    allow(ResourceType.GROUP, AclOperation.READ);
    allow(ResourceType.TRANSACTIONAL_ID, AclOperation.WRITE);
    allow(
        ResourceType.TOPIC,
        AclOperation.CREATE,
        AclOperation.READ,
        AclOperation.WRITE,
        AclOperation.DELETE,
        AclOperation.DESCRIBE_CONFIGS);

    direct = scheduled(Fixtures.thresholdOnly("direct", 5, 2, true));
    GatewayKeys keys = new GatewayKeys(directory.resolve("a"), new SecureRandom());
    Files.copy(
        directory.resolve("a/gateway.keys"),
        PrivateFiles.createDirectories(directory.resolve("b")).resolve("gateway.keys"),
        StandardCopyOption.COPY_ATTRIBUTES);
    helped =
        Fixtures.changed(
            Fixtures.sealedTo(
                scheduled(Fixtures.quickOpen("helped", 2, true)),
                keys.configs().get(0).publicKey()),
            collection -> {
              collection.getAttributesBuilderList().forEach(one -> one.setMaxBytes(512));
              return collection;
            });
    note("the brokers are up");
  }

  @AfterEach
  void stop() throws IOException {
    closer.close();
  }

  @Test
  void countsStayExactThroughADeadBrokerAndNodeAndThenNoFileHoldsAReport() throws Exception {
    ClusterNode doomed = node("a");
    ClusterNode survivor = node("b");
    aTopicThatCannotBeCorrectedStopsANode();
    await("the nodes", () -> doomed.isReady() && survivor.isReady());
    Stubs first = doomed.stubs();
    Stubs second = survivor.stubs();
    assertThatEveryTopicIsReplicated();
    note("the nodes are up");

    // Erasing epoch 0 writes the stores out, so the files of both nodes then have epoch 1.
    ClearTextCounter early = new ClearTextCounter(direct);
    ClearTextCounter late = new ClearTextCounter(direct);
    List<Report> resent = late.addRandom(1, 400 * SIZE, random);
    submit(first, 1, resent);
    submit(second, 0, early.addRandom(0, 50, random));
    awaitCounts(second, direct, 1, late);
    persist(() -> second.close("direct", 0));
    await("reports in a node's files", () -> !traces(doomed.data).isEmpty());
    note("one epoch is closed");

    int victim = leaderOf("nebula.helped.sealed");
    ClearTextCounter delivered = deliverThroughFaults(doomed, victim, survivor);
    note("the delivery is finished");
    submit(second, 1, resent);
    submit(second, 1, late.addRandom(1, 200 * SIZE, random));
    assertThat(traces(brokers.files(victim))).isNotEmpty();
    assertThat(traces(doomed.data)).isNotEmpty();
    persist(() -> second.close("direct", 1));
    persist(() -> second.close("helped", 0));
    Stopwatch sinceClosing = Stopwatch.createStarted();
    assertThat(second.histogram("helped", 0, 0).getStatus().getState())
        .isEqualTo(EpochState.EPOCH_STATE_CLOSED);
    assertThat(second.counts(helped, 0)).isEqualTo(delivered.counts());
    assertThat(second.counts(direct, 0)).isEqualTo(early.counts());
    assertThat(second.counts(direct, 1)).isEqualTo(late.counts());
    note("all epochs are closed, with exact counts");

    brokers.start(victim);
    ClusterNode returned = node("a");
    List<Path> everywhere =
        List.of(brokers.files(0), brokers.files(1), brokers.files(2), doomed.data, survivor.data);
    // A search may miss a file that is being renamed, so two in a row must find nothing.
    for (int clean = 0; clean < 2; Thread.sleep(1000)) {
      List<Path> found = traces(everywhere.toArray(Path[]::new));
      clean = found.isEmpty() ? clean + 1 : 0;
      assertThat(found.isEmpty() || sinceClosing.elapsed().compareTo(ERASED_WITHIN) < 0)
          .as("reports are still in %s", found)
          .isTrue();
    }
    note("no file holds a report, " + sinceClosing.elapsed().toSeconds() + " s after closing");
    await("the node", returned::isReady);
    Stubs third = returned.stubs();
    awaitCounts(third, helped, 0, delivered);
    awaitCounts(third, direct, 1, late);

    for (int broker = 0; broker < 3; broker++) {
      brokers.kill(broker);
    }
    assertThat(Stubs.outcome(catchThrowable(() -> second.close("direct", 1))))
        .isEqualTo("UNAVAILABLE");
    await("a failing health check", () -> survivor.get("/healthz").contains("503"));
    closer.close();
    assertThat(traces(everywhere.toArray(Path[]::new))).isEmpty();
    note("done");
  }

  private void aTopicThatCannotBeCorrectedStopsANode() throws Exception {
    admin.createTopics(List.of(new NewTopic("nebula.old.reports", 1, (short) 3))).all().get();
    Run run =
        Run.of(
            ClusterNode.command(
                brokers,
                directory.resolve("refused"),
                Map.of(),
                List.of(Fixtures.thresholdOnly("old", 5, 1, false)),
                1));
    assertThat(run.status()).isNotZero();
    assertThat(run.err())
        .contains("nebula.old.reports", "retention.ms=-1 in place of 604800000")
        .contains("min.insync.replicas=2 in place of 1", "AlterConfigs");
    admin
        .deleteTopics(topics().stream().filter(name -> name.startsWith("nebula.old")).toList())
        .all()
        .get();
  }

  private void assertThatEveryTopicIsReplicated() throws Exception {
    List<String> topics = topics().stream().filter(name -> !name.startsWith("nebula.old")).toList();
    assertThat(topics).hasSize(19);
    for (TopicDescription topic : admin.describeTopics(topics).allTopicNames().get().values()) {
      assertThat(topic.partitions()).allMatch(partition -> partition.replicas().size() == 3);
      assertThat(BrokerCluster.setting(admin, topic.name(), "min.insync.replicas")).isEqualTo("2");
    }
  }

  /** Has a real helper deliver, and kills a broker and the helper's node in the middle of it. */
  private ClearTextCounter deliverThroughFaults(ClusterNode from, int broker, ClusterNode to)
      throws Exception {
    FakeClock clock = new FakeClock();
    clock.set(schedule.start());
    try (FailoverProxy proxy =
            new FailoverProxy(
                from.running.port("submit"),
                FAULT_AT_BYTES,
                () -> {
                  brokers.kill(broker);
                  from.running.kill();
                  return null;
                },
                to.running.port("submit"));
        Running running = new Running(Running.Jobs.BY_HAND)) {
      HelperServer helper =
          HelperServer.start(
              new Providers(binder -> binder.bind(Clock.class).toInstance(clock)),
              running,
              HelperServer.Settings.local(
                  CollectionSource.of(helped), directory.resolve("helper"), proxy.address()));
      ClearTextCounter counter = upload(helper);
      helper.maintain();
      clock.set(schedule.windowOpens(0));
      await(
          "the delivery",
          () -> {
            helper.maintain();
            return new String(running.metrics.scrape(), UTF_8)
                .contains("nebula_last_delivery_complete{collection=\"helped\"} 1");
          });
      assertThat(proxy.hasFailedOver()).isTrue();
      return counter;
    }
  }

  /** Each upload has two copies of a record, so a record that one client has stays hidden. */
  private ClearTextCounter upload(HelperServer helper) {
    Primitives primitives = Primitives.standard();
    Sealing sealing = Sealing.pinned(primitives, helped, 0);
    ClearTextCounter counter = new ClearTextCounter(helped);
    List<CompletableFuture<?>> stored = new ArrayList<>();
    for (int client = 0; client < SEALED_REPORTS / 2; client++) {
      List<String> values =
          List.of("v" + random.nextInt(20), "v" + (int) (8 * random.nextExponential()));
      counter.add(values, 2);
      PaddedRecord record = new PaddedRecord(helped, values);
      List<ByteString> sealed = new ArrayList<>();
      for (byte[] packed :
          Stream.generate(record.packedReports(primitives, record.inputs(0))).limit(2).toList()) {
        sealed.add(ByteString.copyFrom(sealing.seal(packed)));
        secrets.add(ByteString.copyFrom(packed, 32, 32));
      }
      sealed.forEach(one -> secrets.add(one.substring(0, 32)));
      stored.add(
          helper.helper.upload(
              sealing.newUpload().addAllSealedReports(sealed).build(),
              (unused, epoch, clients) -> {}));
      if (stored.size() == 50) {
        stored.forEach(CompletableFuture::join);
        stored.clear();
      }
    }
    stored.forEach(CompletableFuture::join);
    return counter;
  }

  private void submit(Stubs node, long epoch, List<Report> reports) throws Exception {
    reports.forEach(report -> secrets.add(report.getShare().getY()));
    for (List<Report> part : Lists.partition(reports, 1000)) {
      persist(() -> node.submit(direct, epoch, part));
    }
  }

  private static void awaitCounts(
      Stubs node, Parameters parameters, long epoch, ClearTextCounter expected) throws Exception {
    await(
        "the counts",
        () -> persist(() -> node.counts(parameters, epoch)).equals(expected.counts()));
  }

  /** Repeats a call for as long as it gets UNAVAILABLE, as a client does. */
  private static <T> T persist(Callable<T> call) throws Exception {
    List<T> answer = new ArrayList<>();
    await(
        "an answer",
        () -> {
          Throwable failure = catchThrowable(() -> answer.add(call.call()));
          assertThat(failure == null ? "OK" : Stubs.outcome(failure)).isIn("OK", "UNAVAILABLE");
          return failure == null;
        });
    return answer.get(0);
  }

  private List<Path> traces(Path... directories) throws IOException {
    List<Path> found = new ArrayList<>();
    for (Path one : directories) {
      found.addAll(Traces.filesWith(one, secrets));
    }
    return found;
  }

  private Set<String> topics() throws Exception {
    return admin.listTopics().names().get();
  }

  private int leaderOf(String topic) throws Exception {
    TopicDescription found = admin.describeTopics(List.of(topic)).allTopicNames().get().get(topic);
    return found.partitions().get(0).leader().id();
  }

  private void allow(ResourceType type, AclOperation... operations) throws Exception {
    ResourcePattern ours = new ResourcePattern(type, "nebula.", PatternType.PREFIXED);
    admin
        .createAcls(
            Stream.of(operations)
                .map(
                    one -> new AccessControlEntry("User:nebula", "*", one, AclPermissionType.ALLOW))
                .map(entry -> new AclBinding(ours, entry))
                .toList())
        .all()
        .get();
  }

  private Parameters scheduled(Parameters parameters) {
    return Fixtures.changed(parameters, collection -> collection.setSchedule(schedule.toProto()));
  }

  private ClusterNode node(String name) throws IOException {
    Map<String, String> kafka =
        Map.of(
            "replication.factor", "-1",
            "session.timeout.ms", "6000",
            "topic.segment.ms", String.valueOf(SEGMENT_AGE.toMillis()));
    ClusterNode node =
        new ClusterNode(
            brokers, directory.resolve(name), kafka, List.of(direct, helped), PARTITIONS);
    closer.register(node::close);
    return node;
  }

  private void note(String step) {
    System.out.printf("cluster, after %d s: %s%n", sinceStart.elapsed().toSeconds(), step);
  }
}
