/**
 * Holds a data set's true counts, and measures an estimate's distance from them. The simulation and
 * the baselines share this measure, so their errors can be compared.
 */
package nebula.analysis.internal.truth;
