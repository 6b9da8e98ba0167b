package nebula.kafka.internal;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;

class TopicRuleTest {
  private static final Topics TOPICS = new Topics("nebula.test", 2, true, Duration.ofHours(1));
  private static final String RESULTS = TOPICS.results().topic();

  /** A broker's defaults, with the settings that every release has given every topic. */
  private static final Map<String, String> COMMON =
      Map.of(
          "unclean.leader.election.enable", "false",
          "min.compaction.lag.ms", "0",
          "delete.retention.ms", "86400000",
          "file.delete.delay.ms", "60000",
          "segment.ms", "3600000",
          "min.insync.replicas", "2");

  private static final Map<String, String> KEPT =
      Map.of("cleanup.policy", "delete", "retention.ms", "-1", "retention.bytes", "-1");
  private static final Map<String, String> COMPACTED =
      Map.of("cleanup.policy", "compact", "max.compaction.lag.ms", "3600000");

  @Test
  void theTopicsOfTheFirstReleaseNeedNoChange() {
    assertThat(TOPICS.inputs()).allMatch(topic -> broken(topic, 3, KEPT, Map.of()).isEmpty());
    assertThat(TOPICS.changelogs())
        .allMatch(topic -> broken(topic, 3, COMPACTED, Map.of()).isEmpty());
    assertThat(broken(TOPICS.control().topic(), 3, KEPT, Map.of())).isEmpty();
    assertThat(broken(RESULTS, 1, COMPACTED, Map.of("min.insync.replicas", "1"))).isEmpty();
  }

  @Test
  void oneReplicaInSyncIsEnoughOnlyIfThereIsNoOther() {
    for (int replicas : List.of(-1, 2, 3)) {
      assertThat(broken(TOPICS.sealed(), replicas, KEPT, Map.of("min.insync.replicas", "1")))
          .containsExactly("min.insync.replicas=2");
    }
    assertThat(broken(TOPICS.sealed(), 1, KEPT, Map.of())).containsExactly("min.insync.replicas=1");
  }

  @Test
  void aSettingThatLosesOrKeepsReportsIsCorrectedAndAStricterOneIsLeft() {
    assertThat(broken(TOPICS.hidden(), 3, KEPT, Map.of("retention.bytes", "1000000")))
        .containsExactly("retention.bytes=-1");
    assertThat(broken(RESULTS, 3, COMPACTED, Map.of("cleanup.policy", "compact,delete")))
        .containsExactly("cleanup.policy=compact");
    assertThat(broken(RESULTS, 3, COMPACTED, Map.of("min.compaction.lag.ms", "3600000")))
        .containsExactly("min.compaction.lag.ms=0");
    assertThat(
            broken(RESULTS, 3, COMPACTED, Map.of("segment.ms", "1000", "min.insync.replicas", "3")))
        .isEmpty();
  }

  private static List<String> broken(
      String topic, int replicas, Map<String, String> kind, Map<String, String> changes) {
    Map<String, String> actual = new HashMap<>(COMMON);
    actual.putAll(kind);
    actual.putAll(changes);
    return TopicRule.of(TOPICS, topic, replicas).stream()
        .filter(rule -> !rule.allows().test(actual.get(rule.name())))
        .map(rule -> rule.name() + "=" + rule.value())
        .toList();
  }
}
