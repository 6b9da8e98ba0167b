package nebula.integration;

import com.google.common.collect.ConcurrentHashMultiset;
import com.google.common.collect.Multiset;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import nebula.testing.Fixtures;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.NewTopic;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.Uuid;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.ByteArraySerializer;

/** A real KRaft broker in a process of its own, on loopback. */
final class Broker implements AutoCloseable {
  /**
   * Short tests are quicker without the optimizing compiler. {@code -Dcompiler.level=4} is for
   * measuring.
   */
  static final int COMPILER_LEVEL = Integer.getInteger("compiler.level", 1);

  final String address;

  private final Processes processes;
  private Processes.Running running;

  Broker(Path directory) throws Exception {
    processes = new Processes(directory);
    int controller;
    try (ServerSocket one = new ServerSocket(0, 1, InetAddress.getLoopbackAddress());
        ServerSocket other = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      address = "127.0.0.1:" + one.getLocalPort();
      controller = other.getLocalPort();
    }
    Files.writeString(
        directory.resolve("broker.properties"),
        """
        process.roles=broker,controller
        node.id=1
        controller.quorum.voters=1@127.0.0.1:%2$d
        listeners=PLAINTEXT://%1$s,CONTROLLER://127.0.0.1:%2$d
        controller.listener.names=CONTROLLER
        log.dirs=broker-logs
        auto.create.topics.enable=false
        group.initial.rebalance.delay.ms=0
        offsets.topic.replication.factor=1
        offsets.topic.num.partitions=1
        transaction.state.log.replication.factor=1
        transaction.state.log.min.isr=1
        transaction.state.log.num.partitions=1
        # A restarted broker that aborts transactions before it has registered again loses their
        # markers, and they hang. A short session lets it register first.
        broker.session.timeout.ms=3000
        broker.heartbeat.interval.ms=500
        """
            .formatted(address, controller));
    java(
            "kafka.tools.StorageTool",
            "format",
            "--cluster-id",
            Uuid.randomUuid().toString(),
            "--config",
            "broker.properties")
        .finish()
        .result();
    start();
  }

  void start() throws Exception {
    running = java("kafka.Kafka", "broker.properties");
    try (Admin admin = admin()) {
      Fixtures.await("the broker", () -> !admin.describeCluster().nodes().get().isEmpty());
    }
  }

  void kill() throws InterruptedException {
    running.kill();
  }

  Duration cpu() {
    return running.process().info().totalCpuDuration().orElseThrow();
  }

  Admin admin() {
    return Admin.create(Map.of("bootstrap.servers", address));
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

  private Processes.Running java(String... arguments) throws IOException {
    List<String> command =
        new ArrayList<>(
            List.of(
                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                "-Xmx1g",
                "-XX:TieredStopAtLevel=" + COMPILER_LEVEL,
                "-XX:+UseSerialGC"));
    command.addAll(List.of(arguments));
    return processes.start(Map.of("CLASSPATH", System.getProperty("java.class.path")), command);
  }
}
