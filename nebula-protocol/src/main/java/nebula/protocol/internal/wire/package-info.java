/**
 * The parts of the wire contract that the proto files describe only in comments. Servers and
 * clients share these names so that they agree on why a call was refused.
 */
package nebula.protocol.internal.wire;
