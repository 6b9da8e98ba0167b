package nebula.kafka.internal;

import com.google.common.primitives.Longs;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Predicate;

/**
 * A setting that a topic needs, so that acknowledged reports last and hidden ones do not.
 *
 * @param value what a new topic gets, and one whose own value is not allowed
 */
record TopicRule(String name, String value, Predicate<String> allows) {
  /** A task that restores its store must not read a value and then miss its tombstone. */
  private static final long TOMBSTONE_MILLIS = Duration.ofDays(1).toMillis();

  private static final long DELETE_DELAY_MILLIS = Duration.ofMinutes(1).toMillis();

  /** Returns the rules of one topic. {@code replicas} is -1 if the brokers have yet to choose. */
  static List<TopicRule> of(Topics topics, String topic, int replicas) {
    long segment = topics.segmentAge().toMillis();
    long sweep = topics.sweepPeriod().toMillis();
    int inSync = replicas == 1 ? 1 : 2;
    List<TopicRule> rules = new ArrayList<>();
    rules.add(within("min.insync.replicas", inSync, inSync, Math.max(inSync, replicas)));
    rules.add(exactly("unclean.leader.election.enable", "false"));
    boolean isControl = topic.equals(topics.control().topic());
    if (isControl || topics.inputs().contains(topic)) {
      // Nothing expires by age or size, since an acknowledged report must outlast any outage.
      rules.add(exactly("cleanup.policy", "delete"));
      rules.add(exactly("retention.ms", "-1"));
      rules.add(exactly("retention.bytes", "-1"));
    } else {
      rules.add(exactly("cleanup.policy", "compact"));
      rules.add(within("min.compaction.lag.ms", 0, 0, sweep));
      rules.add(within("max.compaction.lag.ms", segment, 1, segment));
      rules.add(within("delete.retention.ms", TOMBSTONE_MILLIS, TOMBSTONE_MILLIS, Long.MAX_VALUE));
    }
    if (!isControl) {
      rules.add(within("segment.ms", segment, 1, segment));
      rules.add(within("file.delete.delay.ms", Math.min(DELETE_DELAY_MILLIS, sweep), 0, sweep));
    }
    return rules;
  }

  private static TopicRule exactly(String name, String value) {
    return new TopicRule(name, value, actual -> value.equalsIgnoreCase(actual.strip()));
  }

  private static TopicRule within(String name, long value, long least, long most) {
    return new TopicRule(
        name,
        String.valueOf(value),
        actual -> {
          Long number = Longs.tryParse(actual.strip());
          return number != null && number >= least && number <= most;
        });
  }
}
