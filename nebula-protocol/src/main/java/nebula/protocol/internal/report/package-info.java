/**
 * The report format of docs/protocol.md. A record is padded, encoded with the VOPRF's outputs, and
 * packed to a fixed size by the aggregator. Dummies go through the same encoder.
 */
package nebula.protocol.internal.report;
