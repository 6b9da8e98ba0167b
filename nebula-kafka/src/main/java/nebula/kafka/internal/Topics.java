package nebula.kafka.internal;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.ImmutableMap;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import nebula.protocol.internal.collection.Parameters;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.DescribeClusterOptions;
import org.apache.kafka.clients.admin.NewTopic;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.errors.TopicExistsException;
import org.apache.kafka.common.errors.UnsupportedVersionException;
import org.jspecify.annotations.Nullable;

/**
 * One collection's topics.
 *
 * @param partitions of each topic that tasks read
 * @param hasSealed whether reports arrive sealed, from a helper
 */
record Topics(String prefix, int partitions, short replicas, boolean hasSealed) {
  private static final String HOUR = String.valueOf(Duration.ofHours(1).toMillis());

  /** Brokers clean what a tombstone removed within about two hours. */
  static final Map<String, String> COMPACTED =
      Map.of("cleanup.policy", "compact", "segment.ms", HOUR, "max.compaction.lag.ms", HOUR);

  /** Nothing expires by age or size, since an acknowledged report must outlast any outage. */
  private static final Map<String, String> KEPT =
      Map.of(
          "cleanup.policy",
          "delete",
          "retention.ms",
          "-1",
          "retention.bytes",
          "-1",
          "segment.ms",
          HOUR);

  /** Creates the missing topics. {@code partitions} and {@code factor} apply only to those. */
  static Topics ensure(Admin admin, Parameters parameters, int partitions, @Nullable Object factor)
      throws IOException {
    short replicas =
        factor == null
            ? (short) Math.min(3, brokerCount(admin))
            : Short.parseShort(factor.toString().strip());
    Topics wanted =
        new Topics("nebula." + parameters.id(), partitions, replicas, parameters.usesHelper());
    Topics topics =
        new Topics(
            wanted.prefix,
            wanted.create(admin, wanted.reports(), partitions, KEPT),
            replicas,
            wanted.hasSealed);
    boolean intact =
        topics.create(admin, topics.hidden(), topics.partitions, KEPT) == topics.partitions;
    if (topics.hasSealed) {
      intact &= topics.create(admin, topics.sealed(), topics.partitions, KEPT) == topics.partitions;
    }
    intact &= topics.create(admin, topics.control().topic(), 1, KEPT) == 1;
    intact &= topics.create(admin, topics.results().topic(), 1, COMPACTED) == 1;
    if (!intact) {
      throw new IOException(
          "the topics "
              + topics.prefix
              + ".* have had partitions added, which Nebula cannot follow; give the collection a"
              + " new id");
    }
    return topics;
  }

  /** Returns the topic that nodes write what they receive to, and where closing starts. */
  String entrance() {
    return hasSealed ? sealed() : reports();
  }

  /** Returns how many tasks the topology has. Each stage has one for every partition. */
  int tasks() {
    return (hasSealed ? 3 : 2) * partitions;
  }

  /** This topic holds a helper's sealed reports, unopened. Only its collections have the topic. */
  String sealed() {
    return prefix + ".sealed";
  }

  /** This topic holds reports as they arrive or are opened, partitioned by x. */
  String reports() {
    return prefix + ".reports";
  }

  /** This topic holds reports on their way to the owner of a hidden group or of a cell. */
  String hidden() {
    return prefix + ".hidden";
  }

  /** This topic records the opening and closing of epochs. */
  TopicPartition control() {
    return new TopicPartition(prefix + ".control", 0);
  }

  /** This topic holds revealed groups, partial counts and final histograms. Every node reads it. */
  TopicPartition results() {
    return new TopicPartition(prefix + ".results", 0);
  }

  Map<String, String> durable(Map<String, String> settings) {
    return ImmutableMap.<String, String>builder()
        .putAll(settings)
        .put("min.insync.replicas", replicas > 2 ? "2" : "1")
        .buildOrThrow();
  }

  /** Brokers that are down count too, or a topic made in an outage would lack replicas for good. */
  private static int brokerCount(Admin admin) throws IOException {
    try {
      return Brokers.await(
              admin
                  .describeCluster(new DescribeClusterOptions().includeFencedBrokers(true))
                  .nodes())
          .size();
    } catch (IOException e) {
      if (e.getCause() instanceof UnsupportedVersionException) {
        throw new BrokerException(
            BrokerException.Reason.NEEDS_REPLICATION_FACTOR,
            "brokers before Kafka 4.0 need replication.factor",
            e);
      }
      throw e;
    }
  }

  /** Creates the topic if it is missing, and returns the number of its partitions. */
  private int create(Admin admin, String name, int count, Map<String, String> settings)
      throws IOException {
    try {
      Brokers.await(
          admin
              .createTopics(List.of(new NewTopic(name, count, replicas).configs(durable(settings))))
              .all());
      return count;
    } catch (IOException e) {
      if (!(e.getCause() instanceof TopicExistsException)) {
        throw e;
      }
    }
    return requireNonNull(
            Brokers.awaitTopics(() -> admin.describeTopics(List.of(name)).allTopicNames())
                .get(name))
        .partitions()
        .size();
  }
}
