/**
 * The aggregator's gRPC services, which take reports and give results. They handle flow control,
 * and leave the work to the engines.
 */
package nebula.aggregator.internal.grpc;
