/**
 * The randomness server evaluates clients' blinded values under a key that changes with each epoch.
 * This package holds its gRPC service, the key chains that erase past keys, and the quotas that
 * bound guessing.
 */
package nebula.randomness.internal;
