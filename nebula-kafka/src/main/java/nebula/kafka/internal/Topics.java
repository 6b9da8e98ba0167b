package nebula.kafka.internal;

import java.time.Duration;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.kafka.common.TopicPartition;

/**
 * One collection's topics.
 *
 * @param partitions of each topic that tasks read
 * @param hasSealed whether reports arrive sealed, from a helper
 * @param segmentAge the age at which a broker ends a segment, which it must do before it can erase
 *     anything in it
 */
record Topics(String prefix, int partitions, boolean hasSealed, Duration segmentAge) {
  static final String NAMESPACE = "nebula.";
  static final String STATE_STORE = "-state";
  static final String COUNTS_STORE = "-counts";

  /** Returns the topic that nodes write what they receive to, and where closing starts. */
  String entrance() {
    return hasSealed ? sealed() : reports();
  }

  /** Returns how many tasks the topology has. Each stage has one for every partition. */
  int tasks() {
    return inputs().size() * partitions;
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

  /** Returns the topics that tasks read. */
  List<String> inputs() {
    return hasSealed ? List.of(sealed(), reports(), hidden()) : List.of(reports(), hidden());
  }

  /** Returns the topics that back the tasks' stores, under the names that Streams gives them. */
  List<String> changelogs() {
    return Stream.of(IntakeStage.NAME, OwnerStage.NAME, OpenerStage.NAME)
        .filter(stage -> hasSealed || !stage.equals(OpenerStage.NAME))
        .flatMap(stage -> Stream.of(stage + STATE_STORE, stage + COUNTS_STORE))
        .map(store -> prefix + "-" + store + "-changelog")
        .toList();
  }

  /** Returns the partitions of an input or a changelog. */
  List<TopicPartition> partitionsOf(String topic) {
    return IntStream.range(0, partitions).mapToObj(i -> new TopicPartition(topic, i)).toList();
  }

  /** Returns the time between two sweeps of the {@link Eraser}. */
  Duration sweepPeriod() {
    return segmentAge.dividedBy(4);
  }
}
