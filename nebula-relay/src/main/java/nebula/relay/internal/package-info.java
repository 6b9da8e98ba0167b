/**
 * The relay passes sealed Oblivious HTTP requests from clients to one gateway. It sees who sends a
 * report but cannot read the report, and it tells the gateway nothing about the sender.
 */
package nebula.relay.internal;
