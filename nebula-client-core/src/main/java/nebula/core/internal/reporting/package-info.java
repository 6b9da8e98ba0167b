/**
 * One client's part in a collection, as the libraries see it. The Uploader does a whole epoch
 * through a helper: it evaluates, draws, seals, stores and sends. This package starts no timer, and
 * needs neither gRPC nor Guava.
 */
package nebula.core.internal.reporting;
