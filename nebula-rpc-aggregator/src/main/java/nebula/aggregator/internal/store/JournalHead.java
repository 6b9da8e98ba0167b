package nebula.aggregator.internal.store;

import com.google.protobuf.ByteString;
import java.nio.ByteBuffer;
import nebula.aggregator.internal.index.KeyedHash;
import nebula.crypto.internal.Transcript;
import nebula.storage.internal.FileFormat;

/**
 * The first frame of a journal.
 *
 * @param salt starts each COMMIT frame. Senders do not know it, so no report can look like one.
 */
record JournalHead(ByteString fingerprint, long epoch, long salt, KeyedHash hash) {
  static final FileFormat FORMAT = new FileFormat("NEBULAJL", 1);

  ByteBuffer encode() {
    return ByteBuffer.wrap(
        new Transcript()
            .raw(fingerprint.toByteArray())
            .u64(epoch)
            .u64(salt)
            .u64(hash.key0())
            .u64(hash.key1())
            .toBytes());
  }

  static JournalHead decode(ByteBuffer bytes) {
    return new JournalHead(
        ByteString.copyFrom(bytes, 32),
        bytes.getLong(),
        bytes.getLong(),
        new KeyedHash(bytes.getLong(), bytes.getLong()));
  }

  /** The payload that says that the file was on disk up to {@code durable}. */
  ByteBuffer commit(long durable) {
    return ByteBuffer.allocate(2 * Long.BYTES).putLong(salt).putLong(durable).flip();
  }

  @Override
  public String toString() {
    return "JournalHead[epoch " + epoch + "]";
  }
}
