/**
 * How the aggregator reads a group of reports once it has a threshold of them. Recovery finds the
 * group's key, corrects wrong shares and opens the next layers. It keeps no reports itself.
 */
package nebula.protocol.internal.recovery;
