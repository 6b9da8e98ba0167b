package nebula.aggregator.internal.store;

import com.google.protobuf.ByteString;
import com.google.protobuf.MessageLite;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.concurrent.atomic.LongAdder;
import nebula.aggregator.internal.index.BinTree;
import nebula.crypto.internal.Transcript;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.Collection;
import nebula.v1.EpochStatus;

/** The content of a closed epoch's file: its status, its collection and its bins. */
public final class FinalFile {
  private FinalFile() {}

  /**
   * The file's content. It depends on the histogram alone, not on the order in which bins appeared.
   */
  public static byte[] encode(FinalHistogram histogram) throws IOException {
    Transcript head = new Transcript();
    for (MessageLite message : List.of(histogram.status(), storedForm(histogram.parameters()))) {
      head.u32(message.getSerializedSize()).raw(message.toByteArray());
    }
    // The size comes first, because a buffer that grew would need three times as much.
    LongAdder size = new LongAdder();
    BinTree bins = histogram.bins();
    bins.export(
        (parent, value, count) -> size.add(StateFrames.binEntry(parent, value, count).length));
    byte[] start = head.toBytes();
    ByteBuffer content = ByteBuffer.allocate(Math.toIntExact(start.length + size.sum())).put(start);
    bins.exportSorted(
        (parent, value, count) -> content.put(StateFrames.binEntry(parent, value, count)));
    return content.array();
  }

  static Collection storedForm(Parameters parameters) {
    return parameters.collection().toBuilder().clearPins().build();
  }

  /** Reads the status, with which the content starts. */
  public static EpochStatus status(ByteBuffer content) throws IOException {
    return EpochStatus.parseFrom(message(content));
  }

  /** Reads the collection, which follows the status. */
  static Collection collection(ByteBuffer content) throws IOException {
    return Collection.parseFrom(message(content));
  }

  public static FinalHistogram decode(ByteBuffer content) throws IOException {
    EpochStatus status = status(content);
    Parameters parameters = new Parameters(collection(content));
    BinTree bins = new BinTree(parameters);
    while (content.hasRemaining()) {
      StateFrames.readBin(content, bins::restore);
    }
    return new FinalHistogram(parameters, status, bins);
  }

  private static ByteString message(ByteBuffer content) {
    return ByteString.copyFrom(content, content.getInt());
  }
}
