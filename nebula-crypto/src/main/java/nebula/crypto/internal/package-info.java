/**
 * The cryptographic building blocks: the ristretto255 group, the VOPRF, secret sharing, AES-GCM and
 * HPKE. Nothing here reads a file, opens a connection or knows protobuf. A method with {@code
 * insecure} in its name takes a nonce, blind or key from its caller, and one with {@code vartime}
 * is for public data only.
 */
package nebula.crypto.internal;
