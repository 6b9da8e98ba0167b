package nebula.aggregator.internal.store;

import com.google.common.base.Utf8;
import com.google.common.math.LongMath;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.io.IOException;
import java.math.RoundingMode;
import java.nio.ByteBuffer;
import java.util.concurrent.atomic.LongAdder;
import nebula.aggregator.internal.index.TagIndex;
import nebula.protocol.internal.collection.Parameters;
import nebula.storage.internal.Reserve;
import nebula.storage.internal.journal.Journal;
import nebula.v1.Attribute;

/**
 * Keeps as much disk in reserve as one open epoch can need to close. An epoch's logs ask before
 * they store a report, so a full disk refuses reports and never a closing. It is thread-safe.
 *
 * <p>A bin takes τ reports, and a report is longer than its values. So the final histogram is no
 * longer than the bins that were there at the last count, and one record for every τ reports that
 * were waiting then or came later.
 *
 * <p>With a helper, the reserve also covers the journal that the sealed reports are opened into.
 * The reserve gives up only what that journal takes, so a blank keeps its room. The two together
 * then follow from the number of sealed reports alone, and the point at which a full disk refuses a
 * delivery tells the helper nothing about what they hold.
 */
final class ClosingRoom {
  /** The reserve moves in steps of this size, and has one more for headers and partial blocks. */
  private static final int STEP_BYTES = 16 << 10;

  private static final int ENTRY_BYTES = StateFrames.binEntry(0, "", 0).length;

  private final Reserve reserve;
  private final Parameters parameters;
  private final long fixedBytes;

  @GuardedBy("this")
  private long held;

  @GuardedBy("this")
  private long binBytes;

  /** The reports that may yet make bins. With a helper, these are all that are sealed. */
  @GuardedBy("this")
  private long reports;

  @GuardedBy("this")
  private long openedBytes;

  ClosingRoom(Reserve reserve, Parameters parameters) {
    this.reserve = reserve;
    this.parameters = parameters;
    fixedBytes =
        STEP_BYTES + FinalFile.storedForm(parameters).getSerializedSize() + listedBytes(parameters);
  }

  /**
   * Makes room for closing with this many more reports, and then appends their frame. It returns
   * where the payload starts, or throws and keeps neither.
   */
  @CanIgnoreReturnValue
  long append(int count, Journal journal, char kind, ByteBuffer payload) throws IOException {
    admit(count);
    try {
      return journal.append(kind, payload);
    } catch (IOException e) {
      withdraw(count);
      throw e;
    }
  }

  /** Starts again from what an index holds. No report may be added to it meanwhile. */
  synchronized void recount(TagIndex index) throws IOException {
    LongAdder bytes = new LongAdder();
    index.bins().export((parent, value, count) -> bytes.add(entryBytes(value)));
    binBytes = bytes.sum();
    reports = index.waitingReports();
    restore();
    giveBack();
  }

  /** Starts again from what a helper's delivery holds. */
  synchronized void recountSealed(long sealed) throws IOException {
    reports = sealed;
    restore();
  }

  /** Makes way for the journal of opened reports, which has this size or is about to. */
  synchronized void yieldToOpened(long journalBytes) throws IOException {
    openedBytes = journalBytes;
    giveBack();
  }

  private synchronized void admit(int more) throws IOException {
    long needed = needed(reports + more);
    if (needed > held) {
      reserve.growTo(needed);
      held = needed;
    }
    reports += more;
  }

  private synchronized void withdraw(int fewer) throws IOException {
    reports -= fewer;
    giveBack();
  }

  /** What is stored already must open and close even where there is no room for its reserve. */
  @GuardedBy("this")
  private void restore() throws IOException {
    reserve.tryGrowTo(needed(reports));
    held = reserve.size();
  }

  @GuardedBy("this")
  private void giveBack() throws IOException {
    long needed = needed(reports);
    if (needed < held) {
      reserve.shrinkTo(needed);
      held = needed;
    }
  }

  @GuardedBy("this")
  private long needed(long count) {
    long bytes = fixedBytes + binBytes;
    if (!parameters.isListed()) {
      long recordBytes =
          parameters.layout().reportBytes() + (long) ENTRY_BYTES * parameters.depth();
      bytes += count / parameters.threshold() * recordBytes;
    }
    // Sealing adds more to a report than the journal's frames do.
    long forJournal = parameters.usesHelper() ? count * parameters.layout().sealedBytes() : 0;
    long steps = LongMath.divide(bytes + forJournal, STEP_BYTES, RoundingMode.CEILING);
    return steps * STEP_BYTES - Math.min(openedBytes, forJournal);
  }

  /** Listed values get a bin for each prefix, whatever the reports. Other kinds list no value. */
  private static long listedBytes(Parameters parameters) {
    long bytes = 0;
    long prefixes = 1;
    for (Attribute attribute : parameters.collection().getAttributesList()) {
      bytes +=
          prefixes * attribute.getValuesList().stream().mapToLong(ClosingRoom::entryBytes).sum();
      prefixes *= attribute.getValuesCount();
    }
    return bytes;
  }

  private static long entryBytes(String value) {
    return (long) ENTRY_BYTES + Utf8.encodedLength(value);
  }
}
