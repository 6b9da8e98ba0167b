package nebula.aggregator.internal.store;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.PrimitiveIterator;
import java.util.function.IntFunction;
import java.util.logging.Logger;
import java.util.stream.LongStream;
import nebula.aggregator.internal.index.KeyedHash;
import nebula.aggregator.internal.index.TagIndex;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.collection.ReportLayout;
import nebula.protocol.internal.report.PackedReport;
import nebula.protocol.internal.report.ReportBatch;
import nebula.storage.internal.FileFormat;
import nebula.storage.internal.PrivateFiles;

/**
 * An open epoch's file: the state of its index at some moment, then the reports that came since.
 */
final class Journal implements EpochLog {
  private static final Logger LOG = Logger.getLogger(Journal.class.getName());

  /** Up to this size, one read of a whole report is cheaper than a read for each part. */
  private static final int SMALL_REPORT_BYTES = 4096;

  private final Path file;
  private final Medium.Opener opener;
  private final int reportBytes;
  private final JournalHead head;
  private final TagIndex index;
  private volatile Medium medium;
  private volatile boolean broken;

  // Written while holding this.
  private volatile long end;
  private volatile long appends;
  private long durableEnd;
  private long durableAppends;

  /** A waiting report. Only its place is on the heap. */
  private final class Stored implements PackedReport {
    private long position;

    Stored(long position) {
      this.position = position;
    }

    @Override
    public Span slice(int offset, int length) {
      byte[] bytes = new byte[length];
      try {
        medium.read(ByteBuffer.wrap(bytes), position + offset);
      } catch (IOException e) {
        throw new UncheckedIOException(named(e));
      }
      return Span.of(bytes);
    }

    @Override
    public PackedReport loaded() {
      return reportBytes <= SMALL_REPORT_BYTES ? PackedReport.of(slice(0, reportBytes)) : this;
    }
  }

  /** Opens the file and indexes it, or creates it. A damaged one is left as it is. */
  Journal(Path file, Medium.Opener opener, Parameters parameters, long epoch, Primitives primitives)
      throws IOException {
    this.file = file;
    this.opener = opener;
    reportBytes = parameters.layout().reportBytes();
    if (Files.notExists(file)) {
      head =
          new JournalHead(
              parameters.fingerprint(),
              epoch,
              primitives.random().nextLong(),
              KeyedHash.random(primitives.random()));
      index = new TagIndex(primitives, parameters, head.hash());
      medium = rewrite();
      return;
    }
    medium = opener.open(file);
    try {
      JournalReader reader = new JournalReader(file, medium);
      head = reader.head();
      if (!head.fingerprint().equals(parameters.fingerprint()) || head.epoch() != epoch) {
        throw new IOException(
            file + " belongs to another epoch, or to other parameters than the collection's");
      }
      index = new TagIndex(primitives, parameters, head.hash());
      end = reader.replay(index, reportBytes, Stored::new);
      if (end < medium.size()) {
        LOG.warning("dropping a torn tail of " + (medium.size() - end) + " bytes from " + file);
        medium.truncate(end);
      }
      // A resend of what a killed process wrote is acknowledged
      // as a duplicate, so it must be durable.
      medium.sync();
      PrivateFiles.syncDirectory(file.resolveSibling("."));
      durableEnd = end;
    } catch (IOException | RuntimeException e) {
      medium.close();
      throw e;
    }
  }

  @Override
  public TagIndex index() {
    return index;
  }

  @Override
  public synchronized IntFunction<PackedReport> append(ReportBatch reports) throws IOException {
    long first = end + Frame.HEADER_BYTES;
    Span bytes = reports.bytes();
    if (bytes.length > 0) {
      appendFrame(Frame.Kind.REPORTS, ByteBuffer.wrap(bytes.array, bytes.offset, bytes.length));
      appends = appends + 1;
    }
    return i -> new Stored(first + (long) i * reportBytes);
  }

  @Override
  public long mark() {
    return appends;
  }

  @Override
  public void sync(long mark) throws IOException {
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
      // The kernel may have dropped the pages and cleared the
      // error, so trying again proves nothing.
      broken = true;
      throw named(e);
    }
    synchronized (this) {
      durableEnd = coveredEnd;
      durableAppends = coveredAppends;
      try {
        appendFrame(Frame.Kind.COMMIT, head.commit(coveredEnd));
      } catch (IOException e) {
        LOG.warning("reports are durable, but the note of that was not written: " + e.getMessage());
      }
    }
  }

  @Override
  public boolean isBroken() {
    return broken;
  }

  @Override
  public long storedBytes() {
    return end;
  }

  @Override
  public long neededBytes() {
    return index.identities().size() * ReportLayout.X_BYTES
        + index.waitingReports() * (StateFrames.KEY_BYTES + reportBytes)
        + index.bins().heapBytes() / 2;
  }

  @Override
  public synchronized void compact() throws IOException {
    requireSound();
    Medium old = medium;
    medium = rewrite();
    old.close();
  }

  /**
   * After a failure, it first cuts off what may look written and not be. If it cannot, it stays
   * open.
   */
  @Override
  public synchronized void close() throws IOException {
    if (broken && end > durableEnd) {
      medium.truncate(durableEnd);
      end = durableEnd;
    }
    medium.close();
  }

  private void appendFrame(Frame.Kind kind, ByteBuffer payload) throws IOException {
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

  /** Writes the index's state as the whole file. If that fails, the old file is still good. */
  private Medium rewrite() throws IOException {
    Path temporary = FileFormat.temporaryFor(file);
    Files.deleteIfExists(temporary);
    Medium fresh = opener.open(temporary);
    List<Stored> moved = new ArrayList<>();
    LongStream.Builder positions = LongStream.builder();
    long written;
    try {
      fresh.write(ByteBuffer.wrap(JournalHead.FORMAT.header()), 0);
      StateFrames state =
          new StateFrames(
              fresh,
              Frame.write(fresh, FileFormat.HEADER_BYTES, Frame.Kind.HEAD, head.encode()),
              reportBytes,
              (report, position) -> {
                moved.add((Stored) report);
                positions.add(position);
              });
      index.export(state);
      written = state.finish();
      written = Frame.write(fresh, written, Frame.Kind.COMMIT, head.commit(written));
      fresh.sync();
      PrivateFiles.rename(temporary, file);
    } catch (IOException | UncheckedIOException e) {
      // If the rename itself took place, the old file is no
      // longer the one that a restart would read.
      broken = broken || Files.notExists(temporary);
      fresh.close();
      Files.deleteIfExists(temporary);
      throw named(e);
    }
    PrimitiveIterator.OfLong position = positions.build().iterator();
    moved.forEach(report -> report.position = position.nextLong());
    end = written;
    durableEnd = written;
    durableAppends = appends;
    return fresh;
  }

  private void requireSound() throws IOException {
    if (broken) {
      throw new IOException(file + " failed earlier, and is waiting to be opened again");
    }
  }

  private IOException named(Exception failure) {
    return new IOException(file + ": " + failure.getMessage(), failure);
  }
}
