/**
 * What a sender stores: one plan for each epoch, which holds its reports and their send times. Only
 * the first plan of an epoch is accepted, so a restart never leads to a second coin or report. This
 * package needs neither gRPC nor Guava.
 */
package nebula.core.internal.store;
