package nebula.helper.internal.store;

import com.google.common.collect.ImmutableRangeSet;
import com.google.common.collect.Range;
import com.google.common.collect.RangeSet;
import com.google.common.collect.TreeRangeSet;
import java.io.IOException;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.List;
import nebula.crypto.internal.Transcript;
import nebula.protocol.internal.collection.Epochs;
import nebula.storage.internal.FileFormat;

/**
 * The epochs of a collection that are over for good, and how the latest of them ended. It holds the
 * epochs themselves and no high-water mark, so a clock that was ahead for a moment does not end
 * those in between.
 *
 * @param latest the highest of the epochs, or -1 if there is none
 */
public record EndedEpochs(ImmutableRangeSet<Long> epochs, long latest, boolean latestWasDelivered) {
  static final EndedEpochs NONE = new EndedEpochs(ImmutableRangeSet.of(), -1, false);

  private static final FileFormat FORMAT = new FileFormat("NEBULAHS", 1);

  /**
   * Each time that the helper is down for whole epochs leaves a gap. Past this many, the oldest gap
   * is closed.
   */
  private static final int MAX_RANGES = 1000;

  EndedEpochs with(long epoch, boolean delivered) {
    RangeSet<Long> more = TreeRangeSet.create(epochs);
    more.add(Range.closedOpen(epoch, epoch + 1));
    if (more.asRanges().size() > MAX_RANGES) {
      List<Range<Long>> ranges = List.copyOf(more.asRanges());
      more.add(ranges.get(0).span(ranges.get(1)));
    }
    return new EndedEpochs(
        ImmutableRangeSet.copyOf(more),
        Math.max(epoch, latest),
        epoch >= latest ? delivered : latestWasDelivered);
  }

  /**
   * The file also holds the start and the length of epochs, since those give the numbers their
   * meaning.
   */
  void write(Path file, Epochs schedule) throws IOException {
    Transcript content =
        new Transcript()
            .u64(schedule.start().getEpochSecond())
            .u64(schedule.length().toSeconds())
            .u64(latest)
            .u16(latestWasDelivered ? 1 : 0);
    epochs
        .asRanges()
        .forEach(range -> content.u64(range.lowerEndpoint()).u64(range.upperEndpoint()));
    FORMAT.writeKeepingRoom(file, content.toBytes());
  }

  static EndedEpochs read(Path file, Epochs schedule) throws IOException {
    ByteBuffer content = FORMAT.read(file);
    try {
      if (content.getLong() != schedule.start().getEpochSecond()
          || content.getLong() != schedule.length().toSeconds()) {
        throw new IOException(
            file + " is for another start or epoch length; give the changed collection a new id");
      }
      long latest = content.getLong();
      boolean delivered = content.getChar() == 1;
      ImmutableRangeSet.Builder<Long> epochs = ImmutableRangeSet.builder();
      while (content.hasRemaining()) {
        epochs.add(Range.closedOpen(content.getLong(), content.getLong()));
      }
      return new EndedEpochs(epochs.build(), latest, delivered);
    } catch (BufferUnderflowException | IllegalArgumentException e) {
      throw FileFormat.damaged(file, "its epochs make no sense");
    }
  }
}
