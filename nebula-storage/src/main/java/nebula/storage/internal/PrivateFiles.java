package nebula.storage.internal;

import static java.nio.file.StandardOpenOption.CREATE;
import static java.nio.file.StandardOpenOption.CREATE_NEW;
import static java.nio.file.StandardOpenOption.READ;
import static java.nio.file.StandardOpenOption.WRITE;

import java.io.EOFException;
import java.io.IOException;
import java.nio.Buffer;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.AccessDeniedException;
import java.nio.file.DirectoryIteratorException;
import java.nio.file.DirectoryStream;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.attribute.FileAttribute;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Set;

/** Files and directories that only their owner can read, and that survive a power cut. */
public final class PrivateFiles {
  /**
   * The JDK copies each read or write through a direct buffer of its size, which the thread then
   * keeps. So one call moves at most this much, and that is all that a thread holds off the heap.
   */
  private static final int TRANSFER_BYTES = 64 << 10;

  /** Below this size, copying a file costs less than mapping it. */
  private static final int MAPPED_BYTES = 256 << 10;

  private static final long LONGEST_PAUSE_MILLIS = 1024;

  /** One try at a rename. */
  interface Move {
    void run() throws IOException;
  }

  private PrivateFiles() {}

  public static Path createDirectories(Path directory) throws IOException {
    Path absolute = directory.toAbsolutePath();
    Path parent = absolute.getParent();
    if (parent != null && !Files.isDirectory(absolute)) {
      createDirectories(parent);
      Files.createDirectories(absolute, permissions(absolute, "rwx------"));
      syncDirectory(parent);
    }
    return directory;
  }

  /** A new, empty file in place of any old one. */
  public static FileChannel create(Path file) throws IOException {
    Files.deleteIfExists(file);
    return FileChannel.open(file, Set.of(CREATE_NEW, READ, WRITE), permissions(file, "rw-------"));
  }

  public static FileChannel openOrCreate(Path file) throws IOException {
    return FileChannel.open(file, Set.of(CREATE, READ, WRITE), permissions(file, "rw-------"));
  }

  public static void writeFully(FileChannel channel, ByteBuffer bytes, long position)
      throws IOException {
    for (long at = position; bytes.hasRemaining(); ) {
      int written = channel.write(nextPiece(bytes), at);
      ((Buffer) bytes).position(bytes.position() + written);
      at += written;
    }
  }

  /** Fills the buffer, and returns false if the file ends first. */
  public static boolean readFully(FileChannel channel, ByteBuffer target, long position)
      throws IOException {
    for (long at = position; target.hasRemaining(); ) {
      int read = channel.read(nextPiece(target), at);
      if (read < 0) {
        return false;
      }
      ((Buffer) target).position(target.position() + read);
      at += read;
    }
    return true;
  }

  /** Returns all of a file, which no one may change in place meanwhile. */
  public static ByteBuffer readAll(Path file) throws IOException {
    try (FileChannel channel = FileChannel.open(file, READ)) {
      long size = channel.size();
      if (size > Integer.MAX_VALUE - 8) {
        throw FileFormat.damaged(file, "it is too large");
      }
      ByteBuffer bytes = ByteBuffer.allocate((int) size);
      if (!readFully(channel, bytes, 0)) {
        throw new EOFException(file + " ends too soon");
      }
      return Buffers.written(bytes);
    }
  }

  /**
   * Returns all of a file that never changes. A large one is mapped, so all its readers share the
   * system's cache of it. That is done only on POSIX systems, where a mapped file can be deleted.
   */
  static ByteBuffer view(Path file) throws IOException {
    long size = Files.size(file);
    if (size < MAPPED_BYTES || size > Integer.MAX_VALUE || !isPosix(file)) {
      return readAll(file);
    }
    try (FileChannel channel = FileChannel.open(file, READ)) {
      return channel.map(FileChannel.MapMode.READ_ONLY, 0, size);
    }
  }

  /** Renames in one step, over any file that has the name, and makes that durable. */
  public static void rename(Path from, Path to) throws IOException {
    Move move =
        () ->
            Files.move(
                from, to, StandardCopyOption.ATOMIC_MOVE, StandardCopyOption.REPLACE_EXISTING);
    if (replacesOpenFiles(to)) {
      move.run();
    } else {
      waitingForReaders(move);
    }
    syncDirectory(to.resolveSibling("."));
  }

  /** Returns whether a file can be renamed over one that is open. On Windows it cannot. */
  public static boolean replacesOpenFiles(Path file) {
    return isPosix(file);
  }

  /** Tries again for two seconds, since another process or a virus scanner reads only briefly. */
  static void waitingForReaders(Move move) throws IOException {
    for (long pause = 1; ; pause *= 2) {
      try {
        move.run();
        return;
      } catch (FileSystemException e) {
        if (e instanceof NoSuchFileException || pause > LONGEST_PAUSE_MILLIS) {
          throw e;
        }
        try {
          Thread.sleep(pause);
        } catch (InterruptedException interrupt) {
          Thread.currentThread().interrupt();
          throw e;
        }
      }
    }
  }

  public static void syncDirectory(Path directory) throws IOException {
    // Only POSIX systems can open a directory, and only they need to.
    if (isPosix(directory)) {
      try (FileChannel channel = FileChannel.open(directory, READ)) {
        channel.force(true);
      }
    }
  }

  public static List<String> names(Path directory) throws IOException {
    List<String> names = new ArrayList<>();
    try (DirectoryStream<Path> files = Files.newDirectoryStream(directory)) {
      for (Path file : files) {
        names.add(String.valueOf(file.getFileName()));
      }
    } catch (DirectoryIteratorException e) {
      throw e.getCause();
    }
    Collections.sort(names);
    return Collections.unmodifiableList(names);
  }

  /** A failure in words. Several of the JDK's file exceptions give only a path. */
  public static String describe(IOException failure) {
    if (!(failure instanceof FileSystemException file) || file.getReason() != null) {
      return String.valueOf(failure.getMessage());
    }
    if (failure instanceof NoSuchFileException) {
      return file.getFile() + ": no such file";
    }
    return file.getFile()
        + (failure instanceof AccessDeniedException ? ": permission denied" : ": not a directory");
  }

  private static ByteBuffer nextPiece(ByteBuffer bytes) {
    return Buffers.slice(bytes, bytes.position(), Math.min(bytes.remaining(), TRANSFER_BYTES));
  }

  private static FileAttribute<?>[] permissions(Path path, String mode) {
    return isPosix(path)
        ? new FileAttribute<?>[] {
          PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString(mode))
        }
        : new FileAttribute<?>[0];
  }

  private static boolean isPosix(Path path) {
    return path.getFileSystem().supportedFileAttributeViews().contains("posix");
  }
}
