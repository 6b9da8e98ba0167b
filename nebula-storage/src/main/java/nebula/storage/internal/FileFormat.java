package nebula.storage.internal;

import static java.nio.charset.StandardCharsets.US_ASCII;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;

/**
 * A kind of stored file: an eight-byte name, a two-byte version, the content, and a CRC-32C of all
 * that. Files are owner-only and replaced atomically.
 */
public record FileFormat(String name, int version) {
  public static final int HEADER_BYTES = 10;

  /** What a file is called until it is complete. Such files are never read. */
  public static final String TEMPORARY_SUFFIX = ".tmp";

  public FileFormat {
    if (name.length() != 8) {
      throw new IllegalArgumentException("a format's name has eight letters, not " + name);
    }
  }

  public byte[] header() {
    return ByteBuffer.allocate(HEADER_BYTES)
        .put(name.getBytes(US_ASCII))
        .putShort((short) version)
        .array();
  }

  public void checkHeader(Path file, ByteBuffer bytes) throws IOException {
    if (bytes.remaining() < HEADER_BYTES
        || !Buffers.slice(bytes, 0, 8).equals(ByteBuffer.wrap(header(), 0, 8))) {
      throw damaged(file, "it does not start with " + name);
    }
    int found = bytes.getChar(8);
    if (found != version) {
      throw new IOException(
          file
              + " has format version "
              + found
              + ", and this Nebula reads "
              + version
              + "; upgrade Nebula, or restore the file if it is damaged");
    }
  }

  /** The content of a file, once its name, version and checksum have been checked. */
  public ByteBuffer read(Path file) throws IOException {
    return checked(file, PrivateFiles.readAll(file));
  }

  /** Returns the same for a file that never changes, and keeps a large one off the heap. */
  public ByteBuffer view(Path file) throws IOException {
    return checked(file, PrivateFiles.view(file));
  }

  private ByteBuffer checked(Path file, ByteBuffer bytes) throws IOException {
    checkHeader(file, bytes);
    int end = bytes.limit() - Integer.BYTES;
    if (end < HEADER_BYTES || bytes.getInt(end) != checksum(Buffers.slice(bytes, 0, end))) {
      throw damaged(file, "its checksum is wrong");
    }
    return Buffers.slice(bytes, HEADER_BYTES, end - HEADER_BYTES);
  }

  /** After a crash the file has its old content or the new. Callers keep other writers out. */
  public void write(Path file, byte[] content) throws IOException {
    write(file, content, new Reserve(file));
  }

  /** Writes a small file that must be replaceable on a full disk, and keeps room for the next. */
  public void writeKeepingRoom(Path file, byte[] content) throws IOException {
    try {
      write(file, content);
    } finally {
      new Reserve(file).trySmall();
    }
  }

  /** Writes a file into the room of a reserve, which need not be its own. */
  public void write(Path file, byte[] content, Reserve room) throws IOException {
    ByteBuffer bytes =
        ByteBuffer.allocate(HEADER_BYTES + content.length + Integer.BYTES)
            .put(header())
            .put(content);
    bytes.putInt(checksum(Buffers.written(bytes)));
    Path temporary = temporaryFor(file);
    try {
      try (FileChannel channel = room.spendOn(temporary)) {
        PrivateFiles.writeFully(channel, Buffers.written(bytes), 0);
        channel.truncate(bytes.position());
        channel.force(true);
      }
      PrivateFiles.rename(temporary, file);
    } finally {
      Files.deleteIfExists(temporary);
    }
  }

  public static Path temporaryFor(Path file) {
    return file.resolveSibling(file.getFileName() + TEMPORARY_SUFFIX);
  }

  public static int checksum(ByteBuffer bytes) {
    return Crc32c.of(bytes);
  }

  public static IOException damaged(Path file, String why) {
    return new IOException(
        file + " is damaged: " + why + ". It was left as it is; restore it from a backup");
  }
}
