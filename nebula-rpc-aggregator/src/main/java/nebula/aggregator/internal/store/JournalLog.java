package nebula.aggregator.internal.store;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.Lists;
import com.google.common.primitives.Longs;
import java.io.Closeable;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.LongBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.PrimitiveIterator;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.IntFunction;
import java.util.stream.LongStream;
import nebula.aggregator.internal.index.IndexCopy;
import nebula.aggregator.internal.index.KeyedHash;
import nebula.aggregator.internal.index.TagIndex;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Span;
import nebula.crypto.internal.Transcript;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.collection.ReportLayout;
import nebula.protocol.internal.report.PackedReport;
import nebula.protocol.internal.report.ReportBatch;
import nebula.storage.internal.FileFormat;
import nebula.storage.internal.journal.Frame;
import nebula.storage.internal.journal.Journal;
import nebula.storage.internal.journal.JournalFormat;
import nebula.storage.internal.journal.Medium;
import org.jspecify.annotations.Nullable;

/**
 * An open epoch in a journal. The head holds the collection's fingerprint, the epoch and the key of
 * the index's hash. The base is the index's state at some moment, and later reports are appended.
 */
final class JournalLog implements EpochLog {
  private static final char REPORTS = 'R';

  private static final char OPENED = 'O';

  private static final JournalFormat FORMAT =
      new JournalFormat(
          new FileFormat("NEBULAJL", 1), EpochHead.BYTES, StateFrames.KINDS, "" + REPORTS);

  /**
   * With a helper there is no base, and an OPENED frame holds the cursor into the sealed reports.
   */
  private static final JournalFormat HELPER_FORMAT =
      new JournalFormat(new FileFormat("NEBULAOL", 1), EpochHead.BYTES, "", "" + REPORTS + OPENED);

  /** Up to this size, one read of a whole report is cheaper than a read for each part. */
  private static final int SMALL_REPORT_BYTES = 4096;

  /** This covers a frame's header, a cursor and a commit. */
  private static final int FRAMING_BYTES = 128;

  private final Journal journal;
  private final int reportBytes;
  private final TagIndex index;
  private final ClosingRoom room;
  private final boolean usesHelper;

  /** With a helper, this is the number of reports in the journal. */
  private final AtomicLong appended = new AtomicLong();

  /** This is volatile so that gauges can read it while the one thread that opens replaces it. */
  private volatile SealedLog.Cursor opened = SealedLog.Cursor.START;

  /** A waiting report, of which only the position is on the heap. */
  private final class Stored implements PackedReport {
    /** Only compaction changes the position, in a pause in which nothing else uses the log. */
    private long position;

    Stored(long position) {
      this.position = position;
    }

    @Override
    public Span slice(int offset, int length) {
      try {
        return Span.of(journal.read(position + offset, length));
      } catch (IOException e) {
        throw new UncheckedIOException(e);
      }
    }

    @Override
    public PackedReport loaded() {
      return reportBytes <= SMALL_REPORT_BYTES ? PackedReport.of(slice(0, reportBytes)) : this;
    }
  }

  /** One compaction, which writes the index's state while reports are still being appended. */
  private final class Compacting implements Closeable {
    /** The last pause copies about this much, unless intake keeps ahead in all of the rounds. */
    private static final long LAST_BYTES = 1 << 20;

    private static final int ROUNDS = 8;

    private final List<Stored> moved = new ArrayList<>();
    private final LongStream.Builder positions = LongStream.builder();
    private Journal.@Nullable Rewrite rewrite;
    private @Nullable IndexCopy state;

    void begin() throws IOException {
      rewrite = journal.beginRewrite();
      state = index.copy();
    }

    void write() throws IOException {
      Journal.Rewrite file = requireNonNull(rewrite);
      try (IndexCopy copy = requireNonNull(state)) {
        file.writeBase(
            writer -> {
              StateFrames frames = new StateFrames(writer, reportBytes, this::move);
              copy.export(frames);
              frames.flush();
            });
      }
      long behind = Long.MAX_VALUE;
      for (int round = 0; round < ROUNDS && behind > LAST_BYTES; round++) {
        behind = file.catchUp();
      }
    }

    void finish() throws IOException {
      Journal.Rewrite file = requireNonNull(rewrite);
      file.finish();
      // The reports that came during the compaction go first, while old positions tell them apart.
      index.forEachWaiting(
          waiting -> {
            Stored report = (Stored) waiting;
            report.position = file.moved(report.position);
          });
      PrimitiveIterator.OfLong position = positions.build().iterator();
      moved.forEach(report -> report.position = position.nextLong());
      room.recount(index);
    }

    @Override
    public void close() throws IOException {
      if (rewrite != null) {
        rewrite.close();
      }
    }

    private void move(PackedReport report, long position) {
      moved.add((Stored) report);
      positions.add(position);
    }
  }

  /** Opens the file and indexes it, or creates it. A damaged file is left as it is. */
  JournalLog(
      Path file,
      Medium.Opener opener,
      Parameters parameters,
      long epoch,
      Primitives primitives,
      ClosingRoom room,
      long indexLimit)
      throws IOException {
    this.room = room;
    usesHelper = parameters.usesHelper();
    reportBytes = parameters.layout().reportBytes();
    KeyedHash hash = KeyedHash.random(primitives.random());
    byte[] newHead = EpochHead.of(parameters, epoch).u64(hash.key0()).u64(hash.key1()).toBytes();
    journal =
        new Journal(
            file, usesHelper ? HELPER_FORMAT : FORMAT, opener, newHead, primitives.random());
    try {
      ByteBuffer head = EpochHead.check(file, journal, newHead);
      index = new TagIndex(primitives, parameters, new KeyedHash(head.getLong(), head.getLong()));
      journal.replay(frame -> restore(frame, indexLimit));
      if (usesHelper) {
        room.yieldToOpened(journal.size());
      } else {
        room.recount(index);
      }
    } catch (IOException | RuntimeException e) {
      journal.close();
      throw e;
    }
  }

  @Override
  public TagIndex index() {
    return index;
  }

  @Override
  public IntFunction<PackedReport> append(ReportBatch reports) throws IOException {
    if (reports.size() == 0) {
      return storedFrom(0);
    }
    Span bytes = reports.bytes();
    ByteBuffer payload = ByteBuffer.wrap(bytes.array, bytes.offset, bytes.length);
    if (usesHelper) {
      room.yieldToOpened(journal.size() + payload.remaining() + FRAMING_BYTES);
      long first = journal.append(REPORTS, payload);
      appended.addAndGet(reports.size());
      return storedFrom(first);
    }
    return storedFrom(room.append(reports.size(), journal, REPORTS, payload));
  }

  @Override
  public List<PackedReport> reports() throws IOException {
    LongBuffer positions = LongBuffer.allocate(Math.toIntExact(appended.get()));
    journal.scan(
        frame -> {
          if (frame.kind() == REPORTS) {
            for (long at = frame.position(); at < frame.end(); at += reportBytes) {
              positions.put(at);
            }
          }
        });
    return Lists.transform(Longs.asList(positions.array()), Stored::new);
  }

  @Override
  public SealedLog.Cursor opened() {
    return opened;
  }

  @Override
  public void setOpened(SealedLog.Cursor cursor) throws IOException {
    room.yieldToOpened(journal.size() + FRAMING_BYTES);
    journal.append(
        OPENED,
        ByteBuffer.wrap(new Transcript().u64(cursor.position()).u64(cursor.reports()).toBytes()));
    opened = cursor;
  }

  @Override
  public long mark() {
    return journal.mark();
  }

  @Override
  public void sync(long mark) throws IOException {
    journal.sync(mark);
  }

  @Override
  public boolean isBroken() {
    return journal.isBroken();
  }

  @Override
  public long storedBytes() {
    return journal.size();
  }

  @Override
  public long neededBytes() {
    return index.identities().size() * ReportLayout.X_BYTES
        + index.waitingReports() * (StateFrames.KEY_BYTES + reportBytes)
        + index.bins().heapBytes() / 2;
  }

  @Override
  public void compact(Pause pause) throws IOException {
    try (Compacting compacting = new Compacting()) {
      pause.run(compacting::begin);
      compacting.write();
      pause.run(compacting::finish);
    }
  }

  @Override
  public void close() throws IOException {
    journal.close();
  }

  private void restore(Frame frame, long indexLimit) throws IOException {
    if (frame.kind() == REPORTS) {
      ReportBatch batch = new ReportBatch(Span.of(frame.payload().array()), reportBytes);
      appended.addAndGet(batch.size());
      if (!index.isShed()
          && index.heapBytes() + batch.size() * index.footprint().ofNextReport() > indexLimit) {
        index.shed();
      }
      if (!index.isShed()) {
        index.add(
            batch,
            index.identities().addAll(index.identities().codes(batch)),
            storedFrom(frame.position()));
      }
    } else if (frame.kind() == OPENED) {
      opened = new SealedLog.Cursor(frame.payload().getLong(), frame.payload().getLong());
    } else {
      StateFrames.read(frame, reportBytes, Stored::new, index.restorer());
    }
  }

  private IntFunction<PackedReport> storedFrom(long first) {
    return i -> new Stored(first + (long) i * reportBytes);
  }
}
