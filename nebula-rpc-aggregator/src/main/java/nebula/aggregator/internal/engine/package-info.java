/**
 * The aggregator as its services see it: collections, streams of reports, snapshots and feeds of
 * reveals. It knows no transport, and reaches the embedded engine and Kafka through one interface.
 */
package nebula.aggregator.internal.engine;
