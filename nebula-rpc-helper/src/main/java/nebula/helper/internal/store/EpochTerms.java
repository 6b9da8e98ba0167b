package nebula.helper.internal.store;

import com.google.protobuf.ByteString;
import com.google.protobuf.InvalidProtocolBufferException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Instant;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Transcript;
import nebula.protocol.internal.collection.Parameters;
import nebula.storage.internal.FileFormat;

/**
 * The parameters and the sealing key that an epoch got when the helper first touched it. Later
 * files do not change them.
 */
public record EpochTerms(long epoch, Parameters parameters, ByteString sealingKey) {
  /**
   * Returns the terms that a collection file gives an epoch, or throws {@link MissingPinException}.
   */
  public static EpochTerms of(Parameters parameters, long epoch) {
    return new EpochTerms(epoch, parameters, parameters.sealingKey(epoch));
  }

  public int sealedBytes() {
    return parameters.layout().sealedBytes();
  }

  public Instant uploadsEnd() {
    return parameters.epochs().windowOpens(epoch);
  }

  public Instant windowEnds() {
    return parameters.epochs().windowEnds(epoch);
  }

  @Override
  public String toString() {
    return "epoch " + epoch + " of " + parameters.id();
  }

  byte[] encode() {
    return new Transcript()
        .u64(epoch)
        .raw(sealingKey.toByteArray())
        .raw(parameters.collection().toBuilder().clearPins().build().toByteArray())
        .toBytes();
  }

  static EpochTerms decode(Path file, ByteBuffer head) throws IOException {
    try {
      long epoch = head.getLong();
      ByteString key = ByteString.copyFrom(head, HpkeKey.BYTES);
      return new EpochTerms(epoch, new Parameters(nebula.v1.Collection.parseFrom(head)), key);
    } catch (InvalidProtocolBufferException | RuntimeException e) {
      throw FileFormat.damaged(file, "its head holds no valid collection");
    }
  }
}
