package nebula.storage.internal.journal;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.io.Closeable;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.logging.Logger;
import nebula.storage.internal.Buffers;
import nebula.storage.internal.FileFormat;
import nebula.storage.internal.PrivateFiles;

/**
 * A file of frames that grows at its end and survives a crash. It holds a head, a base of frames
 * that the last rewrite wrote all at once, and the frames appended since. Its user opens it, checks
 * the {@link #head}, and calls {@link #replay} before anything else. After that it is thread-safe.
 */
public final class Journal implements Closeable {
  private static final Logger LOG = Logger.getLogger(Journal.class.getName());

  private final Path file;
  private final JournalFormat format;
  private final Medium.Opener opener;

  /**
   * The user's head with a random salt in it. The salt starts each COMMIT frame, and since senders
   * do not know it, no payload that they choose can look like such a frame.
   */
  private final ByteBuffer saltedHead;

  /** This lock is held across an fsync, so that appends can go on. It is taken before this. */
  private final Object syncing = new Object();

  // These change while holding this. They are volatile so that reading them never waits for a
  // write.
  private volatile Medium medium;
  private volatile boolean broken;
  private volatile long end;
  private volatile long durableEnd;

  @GuardedBy("this")
  private long appends;

  @GuardedBy("this")
  private long durableAppends;

  /** Gives the frames that a rewritten journal starts with. */
  public interface Base {
    void writeTo(BaseWriter writer) throws IOException;
  }

  /** Takes the frames of a base, during one call of {@link Base#writeTo}. */
  public final class BaseWriter {
    private final Medium target;
    private long written = FileFormat.HEADER_BYTES;

    private BaseWriter(Medium target) {
      this.target = target;
    }

    public void write(char kind, ByteBuffer payload) throws IOException {
      JournalFormat.requireAmong(format.baseKinds(), kind);
      put(kind, payload);
    }

    /** Where the next frame's payload will start in the new file. */
    public long nextPosition() {
      return written + Frame.HEADER_BYTES;
    }

    private void put(char kind, ByteBuffer payload) throws IOException {
      written = Frame.write(target, written, kind, payload);
    }
  }

  /** Opens the file, or creates it with {@code newHead}. A damaged file is left as it is. */
  public Journal(
      Path file, JournalFormat format, Medium.Opener opener, byte[] newHead, SecureRandom random)
      throws IOException {
    this.file = file;
    this.format = format;
    this.opener = opener;
    if (Files.notExists(file)) {
      int at = format.saltOffset();
      saltedHead = ByteBuffer.allocate(newHead.length + Long.BYTES);
      saltedHead
          .duplicate()
          .put(newHead, 0, at)
          .putLong(random.nextLong())
          .put(newHead, at, newHead.length - at);
      medium = writeAnew(writer -> {}, false);
      return;
    }
    medium = opener.open(file);
    try {
      saltedHead = new JournalReader(file, format, medium, medium.size()).head;
    } catch (IOException | RuntimeException e) {
      medium.close();
      throw e;
    }
  }

  /** The head that the file was created with. */
  public ByteBuffer head() {
    int at = format.saltOffset();
    int rest = saltedHead.limit() - at - Long.BYTES;
    return Buffers.written(
        ByteBuffer.allocate(at + rest)
            .put(Buffers.slice(saltedHead, 0, at))
            .put(Buffers.slice(saltedHead, at + Long.BYTES, rest)));
  }

  /**
   * Visits the frames that the file had when it was opened, drops a torn tail, and makes the rest
   * durable. If the visitor throws a RuntimeException, the file counts as damaged.
   */
  public synchronized void replay(Frame.Visitor visitor) throws IOException {
    if (end > 0) {
      scan(visitor);
      return;
    }
    long sound = new JournalReader(file, format, medium, medium.size()).replay(visitor);
    if (sound < medium.size()) {
      LOG.warning("dropping a torn tail of " + (medium.size() - sound) + " bytes from " + file);
      medium.truncate(sound);
    }
    // A killed process may have left frames that were never synced. The user may acknowledge a
    // resend of them as a duplicate, so they must be durable.
    medium.sync();
    PrivateFiles.syncDirectory(file.resolveSibling("."));
    end = sound;
    durableEnd = sound;
  }

  /**
   * Visits every frame so far, durable or not, with one frame in memory at a time. Appends may go
   * on meanwhile and are not visited, but no rewrite may run.
   */
  public void scan(Frame.Visitor visitor) throws IOException {
    long size = end;
    JournalReader reader = new JournalReader(file, format, medium, size);
    if (reader.visitAll(visitor) < size) {
      throw reader.damaged("has a wrong checksum");
    }
  }

  /**
   * Returns the first appended frame that starts at or after {@code from} and is durable, with its
   * checksum checked. {@code from} is zero or a frame's {@link Frame#end}. It takes no lock, so a
   * reader never holds up a writer, but no rewrite may run.
   */
  public Optional<Frame> nextDurable(long from) throws IOException {
    long size = durableEnd;
    for (long at = Math.max(from, FileFormat.HEADER_BYTES); at < size; ) {
      Optional<Frame> frame = Frame.read(medium, at, size);
      if (frame.isEmpty()) {
        throw FileFormat.damaged(file, "near byte " + at + " it has a wrong checksum");
      }
      if (format.appendedKinds().indexOf(frame.get().kind()) >= 0) {
        return frame;
      }
      at = frame.get().end();
    }
    return Optional.empty();
  }

  /** Reads part of a payload, without checking its checksum. No rewrite may run meanwhile. */
  public byte[] read(long position, int length) throws IOException {
    byte[] bytes = new byte[length];
    try {
      medium.read(ByteBuffer.wrap(bytes), position);
    } catch (IOException e) {
      throw named(e);
    }
    return bytes;
  }

  /** Writes a whole frame or none, not yet durably, and returns where its payload starts. */
  @CanIgnoreReturnValue
  public synchronized long append(char kind, ByteBuffer payload) throws IOException {
    JournalFormat.requireAmong(format.appendedKinds(), kind);
    long position = end + Frame.HEADER_BYTES;
    appendFrame(kind, payload);
    appends++;
    return position;
  }

  /** A mark for all that has been appended so far. */
  public synchronized long mark() {
    return appends;
  }

  /**
   * Completes once all that has been appended so far is durable. The executor runs {@link #sync}.
   */
  public CompletableFuture<Void> commit(Executor executor) {
    long mark = mark();
    return CompletableFuture.runAsync(
        () -> {
          try {
            sync(mark);
          } catch (IOException e) {
            throw new UncheckedIOException(e);
          }
        },
        executor);
  }

  /**
   * Returns once all up to the mark is durable. Callers that wait behind an fsync share the next.
   */
  public void sync(long mark) throws IOException {
    synchronized (syncing) {
      long coveredEnd;
      long coveredAppends;
      synchronized (this) {
        if (mark <= durableAppends) {
          return;
        }
        requireSound();
        coveredEnd = end;
        coveredAppends = appends;
      }
      try {
        medium.sync();
      } catch (IOException e) {
        // The kernel may have dropped the pages and cleared the error, so a retry proves nothing.
        synchronized (this) {
          broken = true;
        }
        throw named(e);
      }
      synchronized (this) {
        durableEnd = coveredEnd;
        durableAppends = coveredAppends;
        try {
          appendFrame(Frame.COMMIT, commitPayload(coveredEnd));
        } catch (IOException e) {
          LOG.warning(
              "frames are durable, but the note of that was not written: " + e.getMessage());
        }
      }
    }
  }

  /** Whether a failure has left in doubt what is stored. Then the file has to be opened anew. */
  public boolean isBroken() {
    return broken;
  }

  public long size() {
    return end;
  }

  /**
   * Atomically replaces all frames with a base, which must stand for everything appended so far.
   * The base may read the old frames. If this throws, their positions still hold.
   */
  public void rewrite(Base base) throws IOException {
    synchronized (syncing) {
      synchronized (this) {
        requireSound();
        Medium old = medium;
        medium = writeAnew(base, !PrivateFiles.replacesOpenFiles(file));
        try {
          old.close();
        } catch (IOException e) {
          LOG.warning("the file that " + file + " replaced did not close: " + e.getMessage());
        }
      }
    }
  }

  /** A broken journal first cuts off what only looks written. If that fails, it stays open. */
  @Override
  public void close() throws IOException {
    synchronized (syncing) {
      synchronized (this) {
        if (broken && end > durableEnd) {
          medium.truncate(durableEnd);
          end = durableEnd;
        }
        medium.close();
      }
    }
  }

  @GuardedBy("this")
  private void appendFrame(char kind, ByteBuffer payload) throws IOException {
    requireSound();
    try {
      end = Frame.write(medium, end, kind, payload);
    } catch (IOException e) {
      try {
        medium.truncate(end);
      } catch (IOException again) {
        broken = true;
      }
      throw named(e);
    }
  }

  private synchronized Medium writeAnew(Base base, boolean closesOldFirst) throws IOException {
    Path temporary = FileFormat.temporaryFor(file);
    Files.deleteIfExists(temporary);
    Medium fresh = opener.open(temporary);
    BaseWriter writer = new BaseWriter(fresh);
    try {
      fresh.write(ByteBuffer.wrap(format.file().header()), 0);
      writer.put(Frame.HEAD, saltedHead.duplicate());
      base.writeTo(writer);
      writer.put(Frame.END_OF_BASE, ByteBuffer.allocate(0));
      writer.put(Frame.COMMIT, commitPayload(writer.written));
      fresh.sync();
      if (closesOldFirst) {
        renameOverClosed(temporary);
      } else {
        PrivateFiles.rename(temporary, file);
      }
    } catch (IOException | RuntimeException | Error e) {
      // If the rename took place, the old file is no longer the one that a restart would read.
      broken = broken || Files.notExists(temporary);
      fresh.close();
      Files.deleteIfExists(temporary);
      throw named(e);
    }
    end = writer.written;
    durableEnd = end;
    durableAppends = appends;
    return fresh;
  }

  /** Closes the old file for the rename, and opens it again if the rename fails. */
  private void renameOverClosed(Path temporary) throws IOException {
    try {
      medium.close();
      PrivateFiles.rename(temporary, file);
    } catch (IOException e) {
      broken = true;
      if (Files.exists(temporary)) {
        medium = opener.open(file);
        broken = false;
      }
      throw e;
    }
  }

  /** The payload that says that the file was on disk up to {@code durable}. */
  private ByteBuffer commitPayload(long durable) {
    long salt = saltedHead.getLong(format.saltOffset());
    return Buffers.written(
        ByteBuffer.allocate(JournalReader.COMMIT_BYTES).putLong(salt).putLong(durable));
  }

  private void requireSound() throws IOException {
    if (end == 0) {
      throw new IllegalStateException(file + " has to be replayed before it is written");
    }
    if (broken) {
      throw new IOException(file + " failed earlier, and is waiting to be opened again");
    }
  }

  private IOException named(Throwable failure) {
    return new IOException(file + ": " + failure.getMessage(), failure);
  }
}
