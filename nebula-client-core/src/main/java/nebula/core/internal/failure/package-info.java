/**
 * The failures that every other part of the client throws. They carry a reason and a hint as data,
 * and their messages name no flag or command. This package needs neither gRPC nor Guava.
 */
package nebula.core.internal.failure;
