/**
 * Reads histograms from an aggregator's results port, and derives quantiles from them. This code
 * sees only what the aggregator has revealed.
 */
package nebula.analysis.internal.results;
