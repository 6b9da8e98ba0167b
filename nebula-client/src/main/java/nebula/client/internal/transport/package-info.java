/**
 * How a call reaches a server, over gRPC or through an Oblivious HTTP relay. The classes here retry
 * within one call, check the answer and turn errors into failures. They know nothing of what is
 * stored.
 */
package nebula.client.internal.transport;
