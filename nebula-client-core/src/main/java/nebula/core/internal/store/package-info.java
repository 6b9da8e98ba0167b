/**
 * What a sender stores for each epoch: a plan with its reports and their send times, or an upload
 * for a helper. Only the first decision of an epoch is accepted, so a restart never leads to a
 * second coin, draw or report. This package needs neither gRPC nor Guava.
 */
package nebula.core.internal.store;
