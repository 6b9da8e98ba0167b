package nebula.protocol.internal.report;

import com.google.protobuf.ByteString;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Supplier;
import nebula.crypto.internal.Hpke;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Scalar;
import nebula.crypto.internal.Span;
import nebula.crypto.internal.Transcript;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.collection.ReportLayout;
import nebula.v1.UploadRequest;

/**
 * Seals the reports of one collection and epoch to the aggregator, and opens them there.
 * Thread-safe.
 */
public final class Sealing {
  private final Primitives primitives;
  private final Parameters parameters;
  private final long epoch;
  private final ByteString publicKey;
  private final byte[] info;

  /** The public key is the epoch's sealing key. */
  public Sealing(Primitives primitives, Parameters parameters, long epoch, ByteString publicKey) {
    this.primitives = primitives;
    this.parameters = parameters;
    this.epoch = epoch;
    this.publicKey = publicKey;
    info =
        new Transcript()
            .label("nebula-v2 sealed report")
            .raw(parameters.fingerprint().toByteArray())
            .u64(epoch)
            .toBytes();
  }

  /** Returns the sealing under the epoch's pinned key, or throws {@link MissingPinException}. */
  public static Sealing pinned(Primitives primitives, Parameters parameters, long epoch) {
    return new Sealing(primitives, parameters, epoch, parameters.sealingKey(epoch));
  }

  /** Returns an upload for this collection and epoch that has no sealed reports yet. */
  public UploadRequest.Builder newUpload() {
    return UploadRequest.newBuilder()
        .setCollectionId(parameters.id())
        .setEpoch(epoch)
        .setFingerprint(parameters.fingerprint())
        .setSealingKey(publicKey);
  }

  /**
   * Draws K for one client, and returns its M sealed reports: K from {@code reports}, and blanks
   * for the rest. Calling this twice for one client and epoch breaks the guarantee.
   *
   * <p>The work is the same whatever K is, because all M reports are made and a mask turns some
   * into blanks. The results are sorted. Each starts with a random ephemeral key, so that order is
   * a uniform shuffle.
   */
  public List<ByteString> sealClient(Supplier<byte[]> reports) {
    int copies = parameters.copies().draw(primitives.random());
    List<ByteString> sealed = new ArrayList<>();
    for (int i = 0; i < parameters.copies().most(); i++) {
      byte[] packed = reports.get();
      byte keep = (byte) ((i - copies) >> 31);
      for (int at = 0; at < packed.length; at++) {
        packed[at] &= keep;
      }
      sealed.add(ByteString.copyFrom(seal(packed)));
    }
    sealed.sort(ByteString.unsignedLexicographicalComparator());
    return sealed;
  }

  /** Seals one packed report or blank under an ephemeral key of its own. */
  public byte[] seal(byte[] packed) {
    return primitives.hpke().seal(publicKey.toByteArray(), info, packed).bytes();
  }

  /**
   * Returns the packed report inside, or nothing for a blank and for all that does not open or is
   * malformed.
   */
  public Optional<byte[]> open(HpkeKey key, Span sealed) {
    if (sealed.length != parameters.layout().sealedBytes()) {
      return Optional.empty();
    }
    return primitives
        .hpke()
        .open(key, info, sealed)
        .map(Hpke.Message::bytes)
        .filter(this::isWellFormed);
  }

  /** A blank has a zero x, which no report has. */
  private boolean isWellFormed(byte[] packed) {
    return !ReportLayout.isZeroX(Span.of(packed))
        && (parameters.isListed()
            ? Integer.compareUnsigned(ListedReport.cell(Span.of(packed)), parameters.cells().size())
                < 0
            : Scalar.isCanonical(packed, ReportLayout.X_BYTES + ReportLayout.TAG_BYTES));
  }
}
