package nebula.aggregator.internal.engine;

import com.google.common.hash.Hashing;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.ByteBuffer;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.collection.ReportLayout;
import nebula.protocol.internal.report.ReportBatch;
import nebula.protocol.internal.report.Sealing;

/**
 * Opens the sealed reports of one epoch into reports that an index can count. It is thread-safe.
 */
public final class Unsealer {
  private final Parameters parameters;
  private final Sealing sealing;
  private final HpkeKey key;

  /**
   * Throws an IOException if the private key is missing, so that the epoch waits for its return.
   */
  public Unsealer(
      Primitives primitives,
      Parameters parameters,
      long epoch,
      ByteString publicKey,
      SealingKeys keys)
      throws IOException {
    this.parameters = parameters;
    sealing = new Sealing(primitives, parameters, epoch, publicKey);
    key =
        keys.find(publicKey)
            .orElseThrow(
                () ->
                    new IOException(
                        "epoch "
                            + epoch
                            + " of "
                            + parameters.id()
                            + " is sealed to a gateway key that is missing; restore the keys from a"
                            + " backup"));
  }

  /**
   * Returns the packed reports, without blanks and those that do not open. Two of them are repeats
   * of each other if they have the same x.
   */
  public ReportBatch open(ReportBatch sealed) {
    int reportBytes = parameters.layout().reportBytes();
    ByteBuffer opened = ByteBuffer.allocate(sealed.size() * reportBytes);
    for (int i = 0; i < sealed.size(); i++) {
      sealing.open(key, sealed.get(i)).map(this::withIdentity).ifPresent(opened::put);
    }
    return new ReportBatch(new Span(opened.array(), 0, opened.position()), reportBytes);
  }

  /**
   * A listed report's x is replaced by a digest of the x and the cell, so that one x counts once in
   * each cell. If it counted once in all, a faked report could knock out a real one of another
   * cell.
   */
  private byte[] withIdentity(byte[] packed) {
    if (parameters.isListed()) {
      Hashing.sha256().hashBytes(packed).writeBytesTo(packed, 0, ReportLayout.X_BYTES);
    }
    return packed;
  }
}
