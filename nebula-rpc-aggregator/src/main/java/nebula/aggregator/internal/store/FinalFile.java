package nebula.aggregator.internal.store;

import com.google.protobuf.ByteString;
import com.google.protobuf.MessageLite;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.List;
import nebula.aggregator.internal.index.BinTree;
import nebula.crypto.internal.Transcript;
import nebula.protocol.internal.collection.Parameters;
import nebula.storage.internal.FileFormat;
import nebula.v1.Collection;
import nebula.v1.EpochStatus;

/** A closed epoch on disk: its status, its collection and its bins. */
public final class FinalFile {
  private static final FileFormat FORMAT = new FileFormat("NEBULAFH", 1);

  private FinalFile() {}

  static void write(Path file, FinalHistogram histogram) throws IOException {
    FORMAT.write(file, encode(histogram));
  }

  /**
   * The file's content. It depends on the histogram alone, not on the order in which bins appeared.
   */
  public static byte[] encode(FinalHistogram histogram) throws IOException {
    ByteArrayOutputStream content = new ByteArrayOutputStream();
    for (MessageLite message :
        List.of(
            histogram.status(),
            histogram.parameters().collection().toBuilder().clearPins().build())) {
      content.write(
          new Transcript().u32(message.getSerializedSize()).raw(message.toByteArray()).toBytes());
    }
    histogram
        .bins()
        .sorted(histogram.parameters())
        .export(
            (parent, value, count) -> content.write(StateFrames.binEntry(parent, value, count)));
    return content.toByteArray();
  }

  /** Checks the whole file, and builds nothing but the status. */
  static EpochStatus readStatus(Path file) throws IOException {
    return EpochStatus.parseFrom(message(FORMAT.read(file)));
  }

  static FinalHistogram read(Path file) throws IOException {
    return decode(FORMAT.read(file));
  }

  public static FinalHistogram decode(ByteBuffer content) throws IOException {
    EpochStatus status = EpochStatus.parseFrom(message(content));
    Parameters parameters = new Parameters(Collection.parseFrom(message(content)));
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
