/**
 * The engine that keeps a collection in one process. It takes each epoch through its phases, and
 * orders intake, snapshots, compaction and closing around the epoch's log.
 */
package nebula.aggregator.internal.embedded;
