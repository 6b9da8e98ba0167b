/**
 * The Oblivious HTTP gateway and its keys. The gateway opens a request that a relay has forwarded,
 * and submits the one report in it to the aggregator.
 */
package nebula.aggregator.internal.gateway;
