package nebula.storage.internal;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.FileStore;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.Random;

/**
 * Room on disk that is set aside for the next version of a file, as filler in a file beside it.
 * {@link FileFormat#write} writes over that filler, so it needs no free block and no other writer
 * can take the room first. Where a file system copies on write, that try may fail, but it frees the
 * room for the next. Callers keep other writers out.
 */
public final class Reserve {
  public static final String SUFFIX = ".reserve";

  private static final int BLOCK_BYTES = 4096;

  /** The largest request has 4 MiB, and may need as much again in reserve. */
  private static final long AMPLE_BYTES = 8 << 20;

  /** Zeros would take no room on a file system that compresses. */
  private static final byte[] FILLER = new byte[16 * BLOCK_BYTES];

  static {
    new Random(0).nextBytes(FILLER);
  }

  private final Path filler;

  /** Names the reserve for a file. Neither has to exist. */
  public Reserve(Path file) {
    filler = file.resolveSibling(file.getFileName() + SUFFIX);
  }

  /**
   * Throws unless a disk that was full has room for intake again. A small write that works does not
   * show that, since a large one that failed leaves some room behind.
   */
  public static void requireAmpleRoom(Path directory) throws IOException {
    FileStore disk = Files.getFileStore(directory);
    requireRoom(directory, Math.min(AMPLE_BYTES, disk.getTotalSpace() / 2));
  }

  /** Throws unless this many bytes are free on a directory's disk. */
  public static void requireRoom(Path directory, long bytes) throws IOException {
    if (Files.getFileStore(directory).getUsableSpace() < bytes) {
      throw new IOException(
          "the disk of " + directory + " has less than " + bytes + " bytes free; make room");
    }
  }

  /** Sets aside at least this much, or throws and leaves the reserve as it was. */
  public void growTo(long bytes) throws IOException {
    try (FileChannel channel = PrivateFiles.openOrCreate(filler)) {
      long before = channel.size();
      try {
        for (long at = before; at < bytes; at += FILLER.length) {
          int length = (int) Math.min(FILLER.length, bytes - at);
          PrivateFiles.writeFully(channel, ByteBuffer.wrap(FILLER, 0, length), at);
        }
      } catch (IOException e) {
        channel.truncate(before);
        throw new IOException(filler + ": " + e.getMessage(), e);
      }
    }
  }

  /** Sets aside this much if the disk has room, for a caller that must go on without. */
  public void tryGrowTo(long bytes) {
    try {
      growTo(bytes);
    } catch (IOException expected) {
      // The disk's trouble shows in the next write that someone waits for.
    }
  }

  public long size() throws IOException {
    return Files.exists(filler) ? Files.size(filler) : 0;
  }

  /** Sets aside room for a file of a few KiB, if the disk has it. */
  public void trySmall() {
    tryGrowTo(BLOCK_BYTES);
  }

  /** Gives back all but this much. */
  public void shrinkTo(long bytes) throws IOException {
    try (FileChannel channel = PrivateFiles.openOrCreate(filler)) {
      channel.truncate(bytes);
    }
  }

  public void delete() throws IOException {
    Files.deleteIfExists(filler);
  }

  /** Opens a new file for writing over. It has the reserve's room, if there is any. */
  FileChannel spendOn(Path file) throws IOException {
    if (Files.notExists(filler)) {
      return PrivateFiles.create(file);
    }
    Files.move(filler, file, StandardCopyOption.REPLACE_EXISTING);
    return PrivateFiles.openOrCreate(file);
  }
}
