/**
 * Files that only their owner can read and that survive a power cut. Each kind of file has a name,
 * a version and a checksum, and is replaced atomically.
 */
package nebula.storage.internal;
