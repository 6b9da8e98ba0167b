package nebula.helper.internal.store;

import com.google.common.base.Preconditions;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.atomic.LongAdder;
import nebula.storage.internal.FileFormat;
import nebula.storage.internal.PrivateFiles;
import nebula.storage.internal.Reserve;
import nebula.storage.internal.journal.Frame;
import nebula.storage.internal.journal.Journal;
import nebula.storage.internal.journal.JournalFormat;
import org.jspecify.annotations.Nullable;

/**
 * One epoch's files. Any thread may add uploads and freeze it, while one thread at a time draws its
 * additions, reads it for delivery and erases it.
 */
public final class StoredEpoch implements Closeable {
  private static final char SEALED = 'U';
  private static final JournalFormat FORMAT =
      new JournalFormat(new FileFormat("NEBULAHU", 1), 0, "", "" + SEALED);

  /** This covers partial blocks, and the wide spread of a small number of additions. */
  private static final int SLACK_BYTES = 256 << 10;

  public final EpochTerms terms;
  private final Path directory;
  private final Disk disk;

  /**
   * The journal is open only while the epoch takes uploads, and after a failure it is opened anew.
   */
  @GuardedBy("this")
  private @Nullable Journal uploads;

  // These change while holding this. They are volatile so that metrics never wait for the disk.
  private volatile Phase phase;
  private volatile long sealedReports;

  @GuardedBy("this")
  private boolean sawAdditions;

  /** Makes an epoch's additions. */
  public interface Draw {
    void into(Sink sink) throws IOException;
  }

  /** Takes sealed reports, end to end, in pieces that fit a frame. */
  public interface Sink {
    void write(ByteBuffer sealed) throws IOException;
  }

  private StoredEpoch(Path directory, Disk disk, EpochTerms terms, Phase phase) {
    this.directory = directory;
    this.disk = disk;
    this.terms = terms;
    this.phase = phase;
  }

  /** Creates the epoch's file. If a try that failed has left one, that file and its terms stand. */
  static StoredEpoch create(Path directory, Disk disk, EpochTerms terms) throws IOException {
    disk.create(directory.resolve(Phase.OPEN.fileName(terms.epoch())), FORMAT, terms.encode())
        .close();
    return open(directory, disk, terms.epoch(), Phase.OPEN);
  }

  /** Opens an epoch that is not over, and checks all of its files. */
  static StoredEpoch open(Path directory, Disk disk, long epoch, Phase phase) throws IOException {
    Path file = directory.resolve(phase.fileName(epoch));
    EpochTerms terms;
    try (Journal journal = disk.create(file, FORMAT, new byte[0])) {
      terms = EpochTerms.decode(file, journal.head());
    }
    if (terms.epoch() != epoch) {
      throw FileFormat.damaged(file, "it belongs to epoch " + terms.epoch());
    }
    StoredEpoch stored = new StoredEpoch(directory, disk, terms, phase);
    if (stored.hasAdditions()) {
      try {
        stored.openAdditions().close();
      } catch (IOException e) {
        throw new IOException(
            PrivateFiles.describe(e)
                + ". To give up "
                + terms
                + " instead, rename "
                + file
                + " to "
                + Phase.LOST.fileName(epoch),
            e);
      }
    }
    stored.load();
    return stored;
  }

  public Phase phase() {
    return phase;
  }

  /** Returns how many clients' uploads are stored. An upload that was sent again counts again. */
  public long uploads() {
    return sealedReports / terms.parameters().copies().most();
  }

  /**
   * Stores sealed reports as one frame, and returns a future that completes once they are durable.
   * Returns nothing, and stores nothing, once the epoch is frozen.
   */
  public synchronized Optional<CompletableFuture<Void>> add(ByteBuffer sealed, Executor syncer)
      throws IOException {
    if (phase != Phase.OPEN) {
      return Optional.empty();
    }
    if (uploads == null) {
      throw new IOException("the uploads of " + terms + " are waiting to be opened again");
    }
    int count = sealed.remaining() / terms.sealedBytes();
    if (uploads.size() + Frame.HEADER_BYTES + sealed.remaining() > FrozenReports.MAX_FILE_BYTES) {
      throw new IOException("the uploads of " + terms + " have reached their limit of 1 TiB");
    }
    leaveRoomForAdditions(sealed.remaining());
    uploads.append(SEALED, sealed);
    sealedReports = sealedReports + count;
    return Optional.of(uploads.commit(syncer));
  }

  /** Opens the journal again if a failure has left in doubt what it holds. */
  public synchronized void repair() throws IOException {
    if (phase == Phase.OPEN && (uploads == null || uploads.isBroken())) {
      close();
      load();
    }
  }

  /** Ends the uploads for good. Those that are waiting for their fsync get it first. */
  public synchronized void freeze() throws IOException {
    if (phase == Phase.OPEN) {
      if (uploads != null && !uploads.isBroken()) {
        uploads.sync(uploads.mark());
      }
      close();
      moveTo(Phase.FROZEN);
    }
  }

  /**
   * Whether the additions have been drawn. Once a delivery has begun they count as drawn even if
   * their file is gone.
   */
  public boolean hasAdditions() {
    return phase == Phase.DELIVERING || Files.exists(additionsFile());
  }

  /** Stores the additions and a new shuffle secret, unless the epoch has them. */
  public void drawAdditions(Draw draw) throws IOException {
    if (!hasAdditions()) {
      AdditionsFile.write(additionsFile(), disk, draw);
    }
  }

  /** Records that the aggregator is about to see the epoch, and opens all of its sealed reports. */
  public FrozenReports beginDelivery() throws IOException {
    Preconditions.checkState(
        hasAdditions() && (phase == Phase.FROZEN || phase == Phase.DELIVERING));
    // The names of the additions and of the frozen file must be durable before the next one is.
    PrivateFiles.syncDirectory(directory);
    moveTo(Phase.DELIVERING);
    Journal additions = openAdditions();
    try {
      return new FrozenReports(openUploads(), additions, terms.sealedBytes());
    } catch (IOException e) {
      additions.close();
      throw e;
    }
  }

  /** Marks the epoch as over for good. {@link HelperStore#eraseEnded} then erases it. */
  public synchronized void end(Phase outcome) throws IOException {
    close();
    moveTo(outcome);
  }

  @Override
  public synchronized void close() throws IOException {
    if (uploads != null) {
      uploads.close();
      uploads = null;
    }
  }

  /**
   * An epoch cannot be delivered without its additions, so no upload may take their room. Their
   * number is random, so the room is a quarter more than its mean needs.
   */
  @GuardedBy("this")
  private void leaveRoomForAdditions(int uploadBytes) throws IOException {
    sawAdditions = sawAdditions || hasAdditions();
    if (!sawAdditions) {
      long mean = terms.parameters().expectedAdditions() * terms.sealedBytes();
      Reserve.requireRoom(directory, mean + mean / 4 + SLACK_BYTES + uploadBytes);
    }
  }

  private synchronized void load() throws IOException {
    uploads = openUploads();
    if (phase != Phase.OPEN) {
      close();
    }
  }

  private synchronized Journal openUploads() throws IOException {
    LongAdder bytes = new LongAdder();
    Journal journal =
        disk.reopen(
            directory.resolve(phase.fileName(terms.epoch())),
            FORMAT,
            frame -> {
              Preconditions.checkArgument(frame.payload().remaining() % terms.sealedBytes() == 0);
              bytes.add(frame.payload().remaining());
            });
    sealedReports = bytes.sum() / terms.sealedBytes();
    return journal;
  }

  private Journal openAdditions() throws IOException {
    return AdditionsFile.open(additionsFile(), disk, terms.sealedBytes());
  }

  private synchronized void moveTo(Phase next) throws IOException {
    if (phase != next) {
      Files.move(
          directory.resolve(phase.fileName(terms.epoch())),
          directory.resolve(next.fileName(terms.epoch())),
          StandardCopyOption.ATOMIC_MOVE);
      phase = next;
    }
    PrivateFiles.syncDirectory(directory);
  }

  private Path additionsFile() {
    return directory.resolve(terms.epoch() + AdditionsFile.SUFFIX);
  }
}
