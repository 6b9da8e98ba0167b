/**
 * Oblivious HTTP (RFC 9458) and the Binary HTTP messages inside it (RFC 9292). Clients and the
 * gateway use it so that a relay carries reports without being able to read them.
 */
package nebula.protocol.internal.ohttp;
