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
import java.util.NavigableMap;
import java.util.Objects;
import java.util.Optional;
import java.util.TreeMap;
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

  /**
   * A new file that is written while appends go on: a base, and then a copy of the frames that were
   * appended since the rewrite began. One thread uses it, and only one rewrite runs at a time.
   * Unless it has finished, closing it deletes the new file and leaves the journal as it was.
   */
  public final class Rewrite implements Closeable {
    private final Path temporary = FileFormat.temporaryFor(file);
    private final BaseWriter writer;
    private final long begin = end;

    /** How far the copied frames have moved, from each position of the old file on. */
    private final NavigableMap<Long, Long> shifts = new TreeMap<>();

    private long copied = begin;
    private long lastShift = Long.MIN_VALUE;

    /** This is the new file until the rewrite has finished, and the old one afterwards. */
    private Medium spare;

    private boolean finished;

    private Rewrite() throws IOException {
      Files.deleteIfExists(temporary);
      spare = opener.open(temporary);
      writer = new BaseWriter(spare);
    }

    /** Writes the base, which stands for all that was appended before the rewrite began. */
    public void writeBase(Base base) throws IOException {
      try {
        writer.target.write(ByteBuffer.wrap(format.file().header()), 0);
        writer.put(Frame.HEAD, saltedHead.duplicate());
        base.writeTo(writer);
        writer.put(Frame.END_OF_BASE, ByteBuffer.allocate(0));
      } catch (IOException | RuntimeException e) {
        throw named(e);
      }
    }

    /**
     * Copies and syncs what has been appended so far, and returns how many bytes came meanwhile.
     */
    @CanIgnoreReturnValue
    public long catchUp() throws IOException {
      try {
        copyAppended();
        writer.target.sync();
      } catch (IOException e) {
        throw named(e);
      }
      return end - copied;
    }

    /**
     * Copies the rest, and atomically puts the new file in the old one's place. No read may run
     * meanwhile. If this throws, the old positions still hold.
     */
    public void finish() throws IOException {
      synchronized (syncing) {
        synchronized (Journal.this) {
          requireSound();
          install(!PrivateFiles.replacesOpenFiles(file));
          spare = medium;
          medium = writer.target;
        }
      }
    }

    /** Returns where a byte is now that was appended during the rewrite, or -1 for an older one. */
    public long moved(long position) {
      return position < begin
          ? -1
          : position + Objects.requireNonNull(shifts.floorEntry(position)).getValue();
    }

    /** Freeing a large file takes a while, so it happens here and not in {@link #finish}. */
    @Override
    public void close() throws IOException {
      if (finished) {
        try {
          spare.close();
        } catch (IOException e) {
          LOG.warning("the file that " + file + " replaced did not close: " + e.getMessage());
        }
      } else {
        try {
          spare.close();
        } finally {
          Files.deleteIfExists(temporary);
        }
      }
    }

    private void install(boolean closesOldFirst) throws IOException {
      synchronized (Journal.this) {
        try {
          copyAppended();
          writer.put(Frame.COMMIT, commitPayload(writer.written));
          writer.target.sync();
          if (closesOldFirst) {
            renameOverClosed(temporary);
          } else {
            PrivateFiles.rename(temporary, file);
          }
        } catch (IOException | RuntimeException | Error e) {
          // If the rename took place, the old file is no longer the one that a restart would read.
          broken = broken || Files.notExists(temporary);
          throw named(e);
        }
        end = writer.written;
        durableEnd = end;
        durableAppends = appends;
        finished = true;
      }
    }

    /** COMMIT frames are left out, since they speak of positions in the old file. */
    private void copyAppended() throws IOException {
      for (long size = end; copied < size; ) {
        Frame frame =
            Frame.read(medium, copied, size)
                .orElseThrow(() -> new IOException("a frame near byte " + copied + " is damaged"));
        if (frame.kind() != Frame.COMMIT) {
          if (writer.written - copied != lastShift) {
            lastShift = writer.written - copied;
            shifts.put(copied, lastShift);
          }
          writer.put(frame.kind(), frame.payload().duplicate());
        }
        copied = frame.end();
      }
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
      medium = create();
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
        try (Rewrite rewrite = beginRewrite()) {
          rewrite.writeBase(base);
          rewrite.finish();
        }
      }
    }
  }

  /** Begins a rewrite that holds up appends only while it finishes. */
  public synchronized Rewrite beginRewrite() throws IOException {
    requireSound();
    return new Rewrite();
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

  private Medium create() throws IOException {
    Rewrite first = new Rewrite();
    try {
      first.writeBase(writer -> {});
      first.install(false);
    } finally {
      if (!first.finished) {
        first.close();
      }
    }
    return first.writer.target;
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
