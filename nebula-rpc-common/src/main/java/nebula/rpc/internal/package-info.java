/**
 * This package holds what every server needs to face a network: gRPC and HTTP listeners, TLS,
 * tokens, limits and metrics. {@link nebula.rpc.internal.Refusal} is the one place where a failure
 * becomes what a caller is told. Nothing here knows what a report holds.
 */
package nebula.rpc.internal;
