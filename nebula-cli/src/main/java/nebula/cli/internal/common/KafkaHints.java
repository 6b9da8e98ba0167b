package nebula.cli.internal.common;

import com.google.common.base.Throwables;
import nebula.kafka.internal.BrokerException;

/** Adds the flags that put an error of the Kafka engine right. It loads none of Kafka's classes. */
public final class KafkaHints {
  private KafkaHints() {}

  /** Returns what to print after the failure's message, or the empty string. */
  public static String of(Throwable failure) {
    for (Throwable cause : Throwables.getCausalChain(failure)) {
      if (cause instanceof BrokerException broker) {
        return switch (broker.reason) {
          case UNAVAILABLE -> "; check --kafka and --kafka-config";
          case NEEDS_REPLICATION_FACTOR -> " in --kafka-config";
          case WRONG_TOPIC_SETTINGS -> " with kafka-configs.sh, or allow this node AlterConfigs";
        };
      }
    }
    return "";
  }
}
