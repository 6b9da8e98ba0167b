package nebula.protocol.internal.collection;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.protobuf.ByteString;
import java.security.SecureRandom;
import java.util.List;
import nebula.crypto.internal.Transcript;
import nebula.protocol.internal.privacy.Accountant;
import nebula.v1.Attribute;
import nebula.v1.Collection;
import nebula.v1.DifferentialPrivacy;
import nebula.v1.SubmitRequest;

/** A checked collection with everything that the parties derive from it. Immutable. */
public final class Parameters {
  /** The largest request that servers take and senders make. */
  public static final int MAX_REQUEST_BYTES = 4 << 20;

  private final Collection collection;
  private final ReportLayout layout;

  private final Epochs epochs;
  private final ByteString fingerprint;

  /** Checks a collection, and throws IllegalArgumentException if it breaks a rule. */
  public Parameters(Collection collection) {
    CollectionRules.check(collection);
    this.collection = collection;
    layout = new ReportLayout(collection);

    epochs = Epochs.of(collection.getSchedule());
    fingerprint = ByteString.copyFrom(digest());
  }

  public List<String> attributeNames() {
    return collection.getAttributesList().stream().map(Attribute::getName).toList();
  }

  public Collection collection() {
    return collection;
  }

  public String id() {
    return collection.getId();
  }

  public int threshold() {
    return collection.getThreshold();
  }

  /** The number of attributes in a record. */
  public int depth() {
    return collection.getAttributesCount();
  }

  public int samplingPpm() {
    return collection.hasThresholdOnly()
        ? Accountant.MILLION
        : collection.getDifferentialPrivacy().getSamplingPpm();
  }

  public double samplingRate() {
    return samplingPpm() / (double) Accountant.MILLION;
  }

  public ReportLayout layout() {
    return layout;
  }

  public Epochs epochs() {
    return epochs;
  }

  public ByteString fingerprint() {
    return fingerprint;
  }

  /** Flips one client's coin, and returns whether that client sends a report. */
  public boolean takesPart(SecureRandom random) {
    return random.nextInt(Accountant.MILLION) < samplingPpm();
  }

  /** A request for this collection that has no reports yet. */
  public SubmitRequest.Builder newRequest(long epoch) {
    return SubmitRequest.newBuilder()
        .setCollectionId(id())
        .setEpoch(epoch)
        .setFingerprint(fingerprint);
  }

  private byte[] digest() {
    // A threshold-only collection reads as the default message here: scale and shift are zero.
    DifferentialPrivacy privacy = collection.getDifferentialPrivacy();
    Transcript transcript =
        new Transcript()
            .label("nebula-v1 collection")
            .sized(id().getBytes(UTF_8))
            .u32(threshold())
            .u32(samplingPpm())
            .u32(privacy.getDummyScaleMicros())
            .u32(privacy.getDummyShift())
            .u64(epochs.start().getEpochSecond())
            .u64(epochs.length().toSeconds())
            .u64(epochs.submitWindow().toSeconds())
            .u64(epochs.grace().toSeconds())
            .u16(collection.getNested() ? 1 : 0)
            .u16(depth());
    for (Attribute attribute : collection.getAttributesList()) {
      transcript.sized(attribute.getNameBytes().toByteArray()).u16(attribute.getMaxBytes());
    }
    return transcript.sha256();
  }
}
