/**
 * This package takes a data set through the real protocol, against servers that it starts on
 * loopback. It compares what was revealed with the true counts, and makes up the clients of the
 * demo.
 */
package nebula.analysis.internal.simulation;
