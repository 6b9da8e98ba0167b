package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.base.Stopwatch;
import com.google.common.collect.ConcurrentHashMultiset;
import com.google.common.collect.Multiset;
import com.google.common.io.Closer;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutionException;
import java.util.function.Function;
import java.util.function.IntFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.DescribeClusterOptions;
import org.apache.kafka.clients.admin.NewTopic;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.Uuid;
import org.apache.kafka.common.config.ConfigResource;
import org.apache.kafka.common.security.plain.PlainLoginModule;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.jspecify.annotations.Nullable;

/** Real KRaft brokers on loopback, each in a process of its own. */
final class BrokerCluster implements AutoCloseable {
  /**
   * Short tests are quicker without the optimizing compiler. {@code -Dcompiler.level=4} is for
   * measuring.
   */
  static final int COMPILER_LEVEL = Integer.getInteger("compiler.level", 1);

  /** The value for {@code bootstrap.servers}. */
  final String address;

  private final Path directory;
  private final Processes processes;
  private final Processes.Running[] running;
  private final @Nullable Certificates tls;

  private BrokerCluster(Path directory, int size, @Nullable Certificates tls) throws Exception {
    this.directory = directory;
    this.tls = tls;
    processes = new Processes(directory);
    running = new Processes.Running[size];
    List<Integer> ports = freePorts(2 * size);
    address = joined(size, id -> "localhost:" + ports.get(id));
    String voters = joined(size, id -> id + "@localhost:" + ports.get(size + id));
    for (int id = 0; id < size; id++) {
      Files.writeString(
          directory.resolve(name(id) + ".properties"),
          settings(id, voters, ports.get(id), ports.get(size + id)));
    }
    Files.writeString(
        directory.resolve("logging.properties"),
        "handlers=java.util.logging.ConsoleHandler\n.level=WARNING\n");

    try {
      format();
      for (int id = 0; id < size; id++) {
        start(id);
      }
      try (Admin admin = admin()) {
        await("the brokers", () -> liveBrokers(admin) == size);
      }
    } catch (Exception | AssertionError e) {
      processes.close();
      throw e;
    }
  }

  /** Starts one broker that anyone may use. */
  static BrokerCluster lone(Path directory) throws Exception {
    return new BrokerCluster(directory, 1, null);
  }

  /**
   * Starts three brokers that speak only TLS with SASL. The user "admin" may do anything, and
   * "nebula" only what an ACL allows.
   */
  static BrokerCluster secured(Path directory) throws Exception {
    Certificates tls = Certificates.create(directory, "brokers");
    Files.writeString(
        directory.resolve("brokers.pem"),
        Files.readString(tls.key()) + Files.readString(tls.certificate()));
    return new BrokerCluster(directory, 3, tls);
  }

  /** Starts a broker's process, and does not wait for it. */
  void start(int id) throws IOException {
    running[id] =
        java(
            "-Djava.util.logging.config.file=logging.properties",
            "kafka.Kafka",
            name(id) + ".properties");
  }

  void kill(int id) throws InterruptedException {
    running[id].kill();
  }

  /** Returns the directory that has all of a broker's records. */
  Path files(int id) {
    return directory.resolve(name(id));
  }

  Duration cpu() {
    return Stream.of(running)
        .map(broker -> broker.process().info().totalCpuDuration().orElseThrow())
        .reduce(Duration.ZERO, Duration::plus);
  }

  /** Returns the properties with which a client connects as this user. */
  Map<String, Object> client(String user) {
    Map<String, Object> settings = new HashMap<>(Map.of("bootstrap.servers", address));
    if (tls != null) {
      settings.put("security.protocol", "SASL_SSL");
      settings.put("ssl.truststore.type", "PEM");
      settings.put("ssl.truststore.location", tls.certificate().toString());
      settings.put("sasl.mechanism", "PLAIN");
      settings.put("sasl.jaas.config", login(user) + ";");
    }
    return settings;
  }

  Admin admin() {
    return Admin.create(client("admin"));
  }

  /** Waits longer than other tests do, and asks less often, since each question costs a broker. */
  static void await(String what, Callable<Boolean> condition) throws Exception {
    for (Stopwatch waited = Stopwatch.createStarted(); !condition.call(); Thread.sleep(200)) {
      assertThat(waited.elapsed()).as("the wait for " + what).isLessThan(Duration.ofMinutes(5));
    }
  }

  /** Returns the value that a topic has for a setting. */
  static String setting(Admin admin, String topic, String name) throws Exception {
    ConfigResource resource = new ConfigResource(ConfigResource.Type.TOPIC, topic);
    return admin.describeConfigs(List.of(resource)).all().get().get(resource).get(name).value();
  }

  /** Every committed record that a topic still has, oldest first. */
  List<ConsumerRecord<byte[], byte[]>> read(String topic) {
    try (KafkaConsumer<byte[], byte[]> consumer =
        new KafkaConsumer<>(
            Map.of(
                "bootstrap.servers",
                address,
                "isolation.level",
                "read_committed",
                "auto.offset.reset",
                "earliest"),
            new ByteArrayDeserializer(),
            new ByteArrayDeserializer())) {
      consumer.assign(
          consumer.partitionsFor(topic).stream()
              .map(partition -> new TopicPartition(topic, partition.partition()))
              .toList());
      Map<TopicPartition, Long> ends = consumer.endOffsets(consumer.assignment());
      List<ConsumerRecord<byte[], byte[]>> records = new ArrayList<>();
      while (ends.entrySet().stream()
          .anyMatch(end -> consumer.position(end.getKey()) < end.getValue())) {
        consumer.poll(Duration.ofMillis(100)).forEach(records::add);
      }
      return records;
    }
  }

  /** The kinds of the keys that no tombstone has removed. */
  Set<Character> liveKinds(String topic) {
    Map<String, Character> live = new HashMap<>();
    read(topic)
        .forEach(
            record ->
                live.compute(
                    record.partition() + Arrays.toString(record.key()),
                    (key, old) -> record.value() == null ? null : (char) record.key()[1]));
    return Set.copyOf(live.values());
  }

  /** Makes topics of one partition from lines of topic, offset, key and value, in hex or "null". */
  void replay(List<String> lines) throws Exception {
    List<String[]> records = lines.stream().map(line -> line.split("\t", -1)).toList();
    Function<String, byte[]> bytes =
        hex -> hex.equals("null") ? null : HexFormat.of().parseHex(hex);
    Multiset<String> written = ConcurrentHashMultiset.create();
    try (Admin admin = admin();
        KafkaProducer<byte[], byte[]> producer =
            new KafkaProducer<>(
                Map.of("bootstrap.servers", address, "linger.ms", 0),
                new ByteArraySerializer(),
                new ByteArraySerializer())) {
      admin
          .createTopics(
              records.stream()
                  .map(record -> record[0])
                  .distinct()
                  .map(topic -> new NewTopic(topic, 1, (short) 1))
                  .toList())
          .all()
          .get();
      for (String[] record : records) {
        // Stores name offsets of the input topics, so empty
        // batches fill the gaps that markers left.
        String empty =
            record[0].endsWith(".reports") ? "0152" : record[0].endsWith(".hidden") ? "0148" : "";
        while (!empty.isEmpty() && written.add(record[0], 1) < Long.parseLong(record[1])) {
          producer.send(new ProducerRecord<>(record[0], bytes.apply(empty + "00".repeat(8)))).get();
        }
        producer
            .send(new ProducerRecord<>(record[0], bytes.apply(record[2]), bytes.apply(record[3])))
            .get();
      }
    }
  }

  @Override
  public void close() {
    processes.close();
  }

  private String settings(int id, String voters, int port, int controllerPort) {
    String common =
        """
        process.roles=broker,controller
        node.id=%1$d
        log.dirs=%2$s
        controller.quorum.voters=%3$s
        controller.quorum.fetch.timeout.ms=4000
        listeners=BROKER://localhost:%4$d,CONTROLLER://localhost:%5$d
        listener.security.protocol.map=BROKER:%6$s,CONTROLLER:%6$s
        inter.broker.listener.name=BROKER
        controller.listener.names=CONTROLLER
        auto.create.topics.enable=false
        default.replication.factor=%7$d
        offsets.topic.replication.factor=%7$d
        offsets.topic.num.partitions=1
        transaction.state.log.replication.factor=%7$d
        transaction.state.log.min.isr=%8$d
        transaction.state.log.num.partitions=1
        # The rest makes the brokers small, and quick to notice things.
        num.network.threads=1
        num.io.threads=2
        log.index.size.max.bytes=65536
        log.cleaner.dedupe.buffer.size=8388608
        log.cleaner.backoff.ms=1000
        log.initial.task.delay.ms=1000
        log.retention.check.interval.ms=1000
        group.initial.rebalance.delay.ms=0
        transaction.abort.timed.out.transaction.cleanup.interval.ms=1000
        broker.session.timeout.ms=6000
        broker.heartbeat.interval.ms=500
        """
            .formatted(
                id,
                name(id),
                voters,
                port,
                controllerPort,
                tls == null ? "PLAINTEXT" : "SASL_SSL",
                running.length,
                Math.min(2, running.length));
    return tls == null
        ? common
        : common
            + """
            ssl.keystore.type=PEM
            ssl.keystore.location=brokers.pem
            ssl.truststore.type=PEM
            ssl.truststore.location=%1$s
            sasl.enabled.mechanisms=PLAIN
            sasl.mechanism.inter.broker.protocol=PLAIN
            sasl.mechanism.controller.protocol=PLAIN
            listener.name.broker.plain.sasl.jaas.config=%2$s
            listener.name.controller.plain.sasl.jaas.config=%2$s
            authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
            super.users=User:admin
            """
                .formatted(
                    tls.certificate().getFileName(),
                    login("admin") + " user_admin=\"admin-secret\" user_nebula=\"nebula-secret\";");
  }

  private static String login(String user) {
    return "%s required username=\"%2$s\" password=\"%2$s-secret\""
        .formatted(PlainLoginModule.class.getName(), user);
  }

  /** Formats the first broker's directory, and gives the others a copy under their own ids. */
  private void format() throws Exception {
    String cluster = "--cluster-id=" + Uuid.randomUuid();
    java("kafka.tools.StorageTool", "format", cluster, "--config", name(0) + ".properties")
        .finish()
        .result();
    for (int id = 1; id < running.length; id++) {
      try (Stream<Path> formatted = Files.walk(files(0))) {
        for (Path path : formatted.toList()) {
          Files.copy(path, files(id).resolve(files(0).relativize(path)));
        }
      }
      Path meta = files(id).resolve("meta.properties");
      Files.writeString(
          meta,
          Files.readString(meta)
              .replace("node.id=0", "node.id=" + id)
              .replaceAll("directory.id=.*", "directory.id=" + Uuid.randomUuid()));
    }
  }

  private int liveBrokers(Admin admin) throws InterruptedException {
    for (Processes.Running broker : running) {
      assertThat(broker.process().isAlive()).as(broker::log).isTrue();
    }
    try {
      return admin
          .describeCluster(new DescribeClusterOptions().timeoutMs(2000))
          .nodes()
          .get()
          .size();
    } catch (ExecutionException e) {
      return 0;
    }
  }

  private static String name(int id) {
    return "broker-" + id;
  }

  private static String joined(int size, IntFunction<String> part) {
    return IntStream.range(0, size).mapToObj(part).collect(Collectors.joining(","));
  }

  private static List<Integer> freePorts(int count) throws IOException {
    try (Closer sockets = Closer.create()) {
      List<Integer> ports = new ArrayList<>();
      while (ports.size() < count) {
        ports.add(
            sockets
                .register(new ServerSocket(0, 1, InetAddress.getLoopbackAddress()))
                .getLocalPort());
      }
      return ports;
    }
  }

  /** Runs a main class of the tests' own class path. */
  Processes.Running java(Object... arguments) throws IOException {
    List<Object> command =
        new ArrayList<>(
            List.of(
                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                "-Xmx1g",
                "-XX:TieredStopAtLevel=" + COMPILER_LEVEL,
                "-XX:+UseSerialGC",
                "-XX:+UnlockDiagnosticVMOptions",
                "-XX:-BytecodeVerificationRemote"));
    command.addAll(List.of(arguments));
    return processes.start(Map.of("CLASSPATH", System.getProperty("java.class.path")), command);
  }
}
