/**
 * The aggregator's engine for a cluster, on Kafka Streams. The stages of the {@code Pipeline} count
 * reports and reveal groups, and each node's {@code Ledger} reads what they publish. {@code Kind}
 * lists the format of every record.
 */
package nebula.kafka.internal;
