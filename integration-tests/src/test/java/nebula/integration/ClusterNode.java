package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Lists;
import io.grpc.ManagedChannel;
import io.grpc.netty.NettyChannelBuilder;
import java.io.IOException;
import java.io.Writer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.concurrent.Callable;
import nebula.cli.internal.Main;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Parameters;
import nebula.testing.Stubs;

/** One aggregator of a cluster, in a process of its own. */
final class ClusterNode implements AutoCloseable {
  final Path data;
  volatile Processes.Running running;

  private final Callable<Processes.Running> starter;
  private final List<ManagedChannel> channels = new ArrayList<>();

  /** Starts the node, and does not wait for it. {@code kafka} adds to its Kafka properties. */
  ClusterNode(
      BrokerCluster brokers,
      Path data,
      Map<String, String> kafka,
      List<Parameters> collections,
      int partitions)
      throws IOException {
    this.data = data;
    Object[] command =
        Lists.asList(Main.class.getName(), command(brokers, data, kafka, collections, partitions))
            .toArray();
    starter = () -> brokers.java(command);
    running = brokers.java(command);
  }

  /** Writes the files that a node needs beside its data directory, and returns its arguments. */
  static Object[] command(
      BrokerCluster brokers,
      Path data,
      Map<String, String> kafka,
      List<Parameters> collections,
      int partitions)
      throws IOException {
    Properties properties = new Properties();
    properties.putAll(brokers.client("nebula"));
    properties.put("heartbeat.interval.ms", "500");
    properties.putAll(kafka);
    Path file = Path.of(data + ".properties");
    try (Writer out = Files.newBufferedWriter(file)) {
      properties.store(out, null);
    }

    List<Object> command = new ArrayList<>(List.of("aggregator", "--data-dir", data));
    command.addAll(List.of("--listen=0", "--results-listen=0", "--http-listen=0", "--threads=1"));
    command.addAll(
        List.of(
            "--kafka", brokers.address, "--kafka-config", file, "--kafka-partitions", partitions));
    for (Parameters one : collections) {
      Path json = Path.of(data + "." + one.id() + ".json");
      command.add(
          "--collection=" + Files.writeString(json, CollectionJson.print(one.collection())));
    }
    return command.toArray();
  }

  /** Starts the node again if the brokers were too slow for it, as a service manager would. */
  boolean isReady() throws Exception {
    if (!running.process().isAlive()) {
      assertThat(running.log()).contains("TimeoutException");
      running = starter.call();
    }
    return running.log().contains("submit listening");
  }

  /** Waits until the node listens. */
  Stubs stubs() throws Exception {
    return new Stubs(channel("submit"), channel("results"));
  }

  String get(String path) throws Exception {
    return RawHttp.get(running.port("http"), path);
  }

  Duration cpu() {
    return running.process().info().totalCpuDuration().orElseThrow();
  }

  @Override
  public void close() {
    channels.forEach(ManagedChannel::shutdownNow);
    running.process().destroyForcibly().onExit().join();
  }

  private ManagedChannel channel(String listener) throws Exception {
    ManagedChannel channel =
        NettyChannelBuilder.forAddress("127.0.0.1", running.port(listener)).usePlaintext().build();
    channels.add(channel);
    return channel;
  }
}
