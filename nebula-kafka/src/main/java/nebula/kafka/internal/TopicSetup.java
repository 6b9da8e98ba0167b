package nebula.kafka.internal;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.Iterables;
import com.google.common.collect.Maps;
import com.google.common.primitives.Longs;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.Set;
import java.util.concurrent.Future;
import java.util.function.Predicate;
import java.util.logging.Logger;
import java.util.stream.Collectors;
import nebula.protocol.internal.collection.Parameters;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.AlterConfigOp;
import org.apache.kafka.clients.admin.Config;
import org.apache.kafka.clients.admin.ConfigEntry;
import org.apache.kafka.clients.admin.DescribeClusterOptions;
import org.apache.kafka.clients.admin.NewTopic;
import org.apache.kafka.clients.admin.TopicDescription;
import org.apache.kafka.common.config.ConfigResource;
import org.apache.kafka.common.errors.AuthorizationException;
import org.apache.kafka.common.errors.InvalidReplicationFactorException;
import org.apache.kafka.common.errors.RetriableException;
import org.apache.kafka.common.errors.TopicExistsException;
import org.apache.kafka.common.errors.UnsupportedVersionException;

/** Creates a collection's topics, and holds those that exist to their {@link TopicRule}s. */
final class TopicSetup {
  private static final Logger LOG = Logger.getLogger(TopicSetup.class.getName());
  private static final Duration SEGMENT_AGE = Duration.ofHours(1);
  private static final int BROKERS_CHOOSE = -1;

  private TopicSetup() {}

  /**
   * Creates the missing topics, and checks all. {@code partitions} applies only to a new
   * collection, and the replication factor only to missing topics.
   */
  static Topics ensure(
      Admin admin, Parameters parameters, int partitions, Map<String, Object> settings)
      throws IOException {
    Duration segmentAge =
        Duration.ofMillis(
            number(settings, "topic.segment.ms", 1000, Duration.ofDays(7).toMillis())
                .orElse(SEGMENT_AGE.toMillis()));
    OptionalLong factor = number(settings, "replication.factor", BROKERS_CHOOSE, Short.MAX_VALUE);
    short replicas =
        (short) (factor.isPresent() ? factor.getAsLong() : Math.min(3, brokerCount(admin)));
    Topics wanted =
        new Topics(
            Topics.NAMESPACE + parameters.id(), partitions, parameters.usesHelper(), segmentAge);

    // Creating needs the brokers' controller, which a node that only restarts can do without.
    Set<String> existing = Brokers.await(admin.listTopics().names());
    Predicate<String> isMissing = name -> !existing.contains(name);

    // The first topic fixes the number of partitions, also among nodes that start together.
    create(
        admin,
        wanted,
        Maps.filterKeys(Map.of(wanted.reports(), partitions), isMissing::test),
        replicas);
    TopicDescription first =
        requireNonNull(describe(admin, List.of(wanted.reports())).get(wanted.reports()));
    if (replicasOf(first) == 1) {
      LOG.warning(
          "the topics "
              + wanted.prefix()
              + ".* have one replica, so acknowledged reports are lost with one broker's disk");
    }
    Topics topics =
        new Topics(wanted.prefix(), first.partitions().size(), wanted.hasSealed(), segmentAge);
    create(admin, topics, Maps.filterKeys(sizes(topics), isMissing::test), replicas);
    check(admin, topics);
    return topics;
  }

  /** Corrects every setting that breaks a rule, and throws if the brokers do not let it. */
  static void check(Admin admin, Topics topics) throws IOException {
    Map<String, Integer> sizes = sizes(topics);
    Map<String, TopicDescription> found = describe(admin, List.copyOf(sizes.keySet()));
    for (TopicDescription topic : found.values()) {
      if (topic.partitions().size() != requireNonNull(sizes.get(topic.name()))) {
        throw new IOException(
            "the topics "
                + topics.prefix()
                + ".* have had partitions added, which Nebula cannot follow; give the collection a"
                + " new id");
      }
    }

    List<ConfigResource> resources =
        sizes.keySet().stream()
            .map(name -> new ConfigResource(ConfigResource.Type.TOPIC, name))
            .toList();
    Map<ConfigResource, Config> configs;
    try {
      configs = Brokers.awaitTopics(() -> admin.describeConfigs(resources).all());
    } catch (IOException e) {
      if (!(e.getCause() instanceof AuthorizationException)) {
        throw e;
      }
      LOG.warning(
          "the retention and replication of the topics "
              + topics.prefix()
              + "* are unchecked; allow this node DescribeConfigs on them");
      return;
    }
    for (ConfigResource topic : resources) {
      correct(
          admin,
          topic,
          requireNonNull(configs.get(topic)),
          TopicRule.of(topics, topic.name(), replicasOf(requireNonNull(found.get(topic.name())))));
    }
  }

  private static void correct(
      Admin admin, ConfigResource topic, Config actual, List<TopicRule> rules) throws IOException {
    List<AlterConfigOp> changes = new ArrayList<>();
    List<String> faults = new ArrayList<>();
    for (TopicRule rule : rules) {
      ConfigEntry entry = actual.get(rule.name());
      // A service that speaks Kafka's protocol may lack a setting.
      if (entry != null && entry.value() != null && !rule.allows().test(entry.value())) {
        changes.add(
            new AlterConfigOp(
                new ConfigEntry(rule.name(), rule.value()), AlterConfigOp.OpType.SET));
        faults.add(rule.name() + "=" + rule.value() + " in place of " + entry.value());
      }
    }
    if (changes.isEmpty()) {
      return;
    }
    String needs = String.join(", ", faults);
    try {
      Brokers.await(admin.incrementalAlterConfigs(Map.of(topic, changes)).all());
    } catch (IOException e) {
      if (e.getCause() == null || e.getCause() instanceof RetriableException) {
        throw e;
      }
      throw new BrokerException(
          BrokerException.Reason.WRONG_TOPIC_SETTINGS,
          "the topic "
              + topic.name()
              + " could lose reports or keep hidden ones, and the brokers refuse to change it ("
              + e.getCause().getClass().getSimpleName()
              + "); set "
              + needs,
          e.getCause());
    }
    LOG.warning("the topic " + topic.name() + " now has " + needs);
  }

  /** Returns each topic with the number of its partitions. */
  private static Map<String, Integer> sizes(Topics topics) {
    Map<String, Integer> sizes = new LinkedHashMap<>();
    Iterables.concat(topics.inputs(), topics.changelogs())
        .forEach(name -> sizes.put(name, topics.partitions()));
    sizes.put(topics.control().topic(), 1);
    sizes.put(topics.results().topic(), 1);
    return sizes;
  }

  private static void create(Admin admin, Topics topics, Map<String, Integer> sizes, short replicas)
      throws IOException {
    List<NewTopic> wanted = new ArrayList<>();
    sizes.forEach(
        (name, size) ->
            wanted.add(
                new NewTopic(name, size, replicas)
                    .configs(
                        TopicRule.of(topics, name, replicas).stream()
                            .collect(Collectors.toMap(TopicRule::name, TopicRule::value)))));
    for (Future<Void> created : admin.createTopics(wanted).values().values()) {
      try {
        Brokers.await(created);
      } catch (IOException e) {
        if (e.getCause() instanceof InvalidReplicationFactorException) {
          throw new BrokerException(
              BrokerException.Reason.NEEDS_REPLICATION_FACTOR,
              "the brokers cannot give a topic " + replicas + " replicas; set replication.factor",
              e);
        }
        if (!(e.getCause() instanceof TopicExistsException)) {
          throw e;
        }
      }
    }
  }

  private static Map<String, TopicDescription> describe(Admin admin, List<String> names)
      throws IOException {
    return Brokers.awaitTopics(() -> admin.describeTopics(names).allTopicNames());
  }

  private static int replicasOf(TopicDescription topic) {
    return topic.partitions().stream().mapToInt(part -> part.replicas().size()).min().orElse(1);
  }

  private static OptionalLong number(
      Map<String, Object> settings, String name, long least, long most) {
    Object given = settings.get(name);
    if (given == null) {
      return OptionalLong.empty();
    }
    Long number = Longs.tryParse(given.toString().strip());
    if (number == null || number < least || number > most) {
      throw new IllegalArgumentException(
          "Kafka's settings are wrong: %s must be from %s to %s, not %s"
              .formatted(name, least, most, given));
    }
    return OptionalLong.of(number);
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
}
