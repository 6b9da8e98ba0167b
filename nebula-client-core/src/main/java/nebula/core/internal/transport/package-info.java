/**
 * How a call reaches a helper, and how randomness from any server is checked. The classes here
 * retry within one call and turn errors into failures. They know nothing of what is stored, and
 * need neither gRPC nor Guava.
 */
package nebula.core.internal.transport;
