package nebula.aggregator.internal.store;

import com.google.common.hash.HashCode;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.Optional;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.ReportBatch;
import nebula.storage.internal.FileFormat;
import nebula.storage.internal.journal.Frame;
import nebula.storage.internal.journal.Journal;
import nebula.storage.internal.journal.JournalFormat;
import nebula.storage.internal.journal.Medium;

/**
 * A helper's delivery in a journal. The head holds the collection's fingerprint and the epoch. A
 * KEY frame holds the sealing key, a BATCH frame the SHA-256 of its sealed reports and then those
 * reports, and a FINISHED frame the helper's count.
 */
final class SealedJournal implements SealedLog {
  private static final char KEY = 'K';
  private static final char BATCH = 'S';
  private static final char FINISHED = 'F';
  private static final JournalFormat FORMAT =
      new JournalFormat(
          new FileFormat("NEBULASL", 1), EpochHead.BYTES, "", "" + KEY + BATCH + FINISHED);

  private final Journal journal;
  private final int sealedBytes;
  private final ClosingRoom room;
  private final SeenBatches seen = new SeenBatches();

  /** This is volatile so that it can be read while a caller, one at a time, replaces it. */
  private volatile Summary summary = Summary.EMPTY;

  /** Opens the file and checks all of it, or creates it. A damaged file is left as it is. */
  SealedJournal(
      Path file,
      Medium.Opener opener,
      Parameters parameters,
      long epoch,
      SecureRandom random,
      ClosingRoom room)
      throws IOException {
    this.room = room;
    sealedBytes = parameters.layout().sealedBytes();
    byte[] head = EpochHead.of(parameters, epoch).toBytes();
    journal = new Journal(file, FORMAT, opener, head, random);
    try {
      EpochHead.check(file, journal, head);
      journal.replay(this::restore);
      room.recountSealed(summary.reports());
    } catch (IOException | RuntimeException e) {
      journal.close();
      throw e;
    }
  }

  @Override
  public Summary summary() {
    return summary;
  }

  @Override
  public void fixKey(ByteString sealingKey) throws IOException {
    journal.append(KEY, sealingKey.asReadOnlyByteBuffer());
    summary = summary.withKey(sealingKey);
  }

  /** A request's fingerprint is as long as the digest, so the largest request fits in a frame. */
  @Override
  public void append(ReportBatch sealed) throws IOException {
    HashCode digest = SeenBatches.digestOf(sealed);
    if (!seen.contains(digest)) {
      Span bytes = sealed.bytes();
      room.append(
          sealed.size(),
          journal,
          BATCH,
          ByteBuffer.allocate(SeenBatches.DIGEST_BYTES + bytes.length)
              .put(digest.asBytes())
              .put(bytes.array, bytes.offset, bytes.length)
              .flip());
      seen.add(digest);
      summary = summary.plus(sealed.size());
    }
  }

  @Override
  public boolean has(ReportBatch sealed) {
    return seen.contains(SeenBatches.digestOf(sealed));
  }

  @Override
  public long heapBytes() {
    return seen.heapBytes();
  }

  @Override
  public void finish(long distinct) throws IOException {
    journal.append(FINISHED, ByteBuffer.allocate(Long.BYTES).putLong(0, distinct));
    journal.sync(journal.mark());
    summary = summary.finished(distinct);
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
  public Optional<Piece> next(Cursor cursor) throws IOException {
    Optional<Frame> next = journal.nextDurable(cursor.position());
    while (next.isPresent() && next.get().kind() != BATCH) {
      next = journal.nextDurable(next.get().end());
    }
    return next.map(
        frame -> {
          ReportBatch sealed = reportsOf(frame);
          return new Piece(sealed, new Cursor(frame.end(), cursor.reports() + sealed.size()));
        });
  }

  @Override
  public boolean isBroken() {
    return journal.isBroken();
  }

  @Override
  public void close() throws IOException {
    journal.close();
  }

  private void restore(Frame frame) {
    ByteBuffer payload = frame.payload();
    switch (frame.kind()) {
      case KEY -> summary = summary.withKey(ByteString.copyFrom(payload, HpkeKey.BYTES));
      case FINISHED -> summary = summary.finished(payload.getLong());
      default -> {
        summary = summary.plus(reportsOf(frame).size());
        seen.add(
            HashCode.fromBytes(
                ByteString.copyFrom(payload, SeenBatches.DIGEST_BYTES).toByteArray()));
      }
    }
  }

  private ReportBatch reportsOf(Frame frame) {
    byte[] payload = frame.payload().array();
    return new ReportBatch(
        new Span(payload, SeenBatches.DIGEST_BYTES, payload.length - SeenBatches.DIGEST_BYTES),
        sealedBytes);
  }
}
