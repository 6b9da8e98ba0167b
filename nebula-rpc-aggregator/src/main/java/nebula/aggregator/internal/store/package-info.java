/**
 * What the aggregator stores: a log for each open epoch, and a final histogram for each closed one.
 * They are kept in a data directory, or in memory for simulations.
 */
package nebula.aggregator.internal.store;
