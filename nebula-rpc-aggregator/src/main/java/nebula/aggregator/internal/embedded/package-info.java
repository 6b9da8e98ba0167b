/**
 * The engine that keeps a collection in one process. It takes each epoch through its phases, and
 * orders intake, snapshots, compaction and closing around the epoch's log. A helper's sealed
 * reports are stored in a second log, and opened from there into the first.
 */
package nebula.aggregator.internal.embedded;
