package nebula.protocol.internal.collection;

import com.google.protobuf.ByteString;
import java.security.SecureRandom;
import java.util.List;
import nebula.protocol.internal.privacy.Accountant;
import nebula.protocol.internal.privacy.Copies;
import nebula.protocol.internal.privacy.Noise;
import nebula.v1.Attribute;
import nebula.v1.Collection;
import nebula.v1.SubmitRequest;
import org.jspecify.annotations.Nullable;

/** A checked collection with everything that the parties derive from it. Immutable. */
public final class Parameters {
  /** The largest request that servers take and senders make. */
  public static final int MAX_REQUEST_BYTES = 4 << 20;

  private final Collection collection;
  private final ReportLayout layout;

  private final Epochs epochs;
  private final Copies copies;
  private final Cells cells;

  /** Hashing waits for the first use, since an app with nothing to send has none. */
  private volatile @Nullable ByteString fingerprint;

  /** Checks a collection, and throws IllegalArgumentException if it breaks a rule. */
  public Parameters(Collection collection) {
    CollectionRules.check(collection);
    this.collection = collection;
    layout = new ReportLayout(collection);

    epochs = Epochs.of(collection.getSchedule());
    copies =
        switch (collection.getGuaranteeCase()) {
          case DIFFERENTIAL_PRIVACY ->
              Copies.coin(collection.getDifferentialPrivacy().getSamplingPpm());
          case OPEN_VALUES -> Copies.of(collection.getOpenValues().getCopiesPpmList());
          default -> Copies.ONE;
        };
    cells = new Cells(collection.getAttributesList());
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

  /** Whether clients upload to a helper, with open values or with listed ones. */
  public boolean usesHelper() {
    return collection.hasOpenValues() || isListed();
  }

  public boolean isListed() {
    return collection.hasListedValues();
  }

  /** Returns how many reports a client makes of its record. */
  public Copies copies() {
    return copies;
  }

  /** Returns the chance that a client makes any report. */
  public double samplingRate() {
    return copies.samplingRate();
  }

  /** Returns the cells of listed values. The other kinds of collection have none. */
  public Cells cells() {
    return cells;
  }

  /**
   * Returns the noise on each cell of listed values, or else the number of dummy groups of each
   * size. A threshold-only collection has a shift of zero.
   */
  public Noise noise() {
    return switch (collection.getGuaranteeCase()) {
      case LISTED_VALUES ->
          Noise.ofMicros(
              collection.getListedValues().getNoiseScaleMicros(),
              collection.getListedValues().getNoiseShift());
      case OPEN_VALUES ->
          Noise.ofMicros(
              collection.getOpenValues().getDummyScaleMicros(),
              collection.getOpenValues().getDummyShift());
      default ->
          Noise.ofMicros(
              collection.getDifferentialPrivacy().getDummyScaleMicros(),
              collection.getDifferentialPrivacy().getDummyShift());
    };
  }

  /**
   * Returns the number of blank uploads with which a helper hides how many clients have open
   * values.
   */
  public Noise blankUploads() {
    return new Noise(
        collection.getOpenValues().getBlankScale(), 1, collection.getOpenValues().getBlankShift());
  }

  /**
   * Returns the most dummies that an epoch can have. A helper pads its dummies to this total with
   * blanks.
   */
  public long dummiesAndPadding() {
    return 2 * Accountant.expectedDummies(threshold(), noise().shift());
  }

  /** Returns the mean number of sealed reports that a helper adds to an epoch. */
  public long expectedAdditions() {
    return HelperRules.expectedAdditions(collection);
  }

  /** Returns the ε that one epoch spends, which is infinite for a threshold-only collection. */
  public double epsilon() {
    return switch (collection.getGuaranteeCase()) {
      case LISTED_VALUES -> collection.getListedValues().getEpsilon();
      case OPEN_VALUES -> collection.getOpenValues().getEpsilon();
      case DIFFERENTIAL_PRIVACY -> collection.getDifferentialPrivacy().getEpsilon();
      default -> Double.POSITIVE_INFINITY;
    };
  }

  /** Returns the δ that one epoch spends, which is one for a threshold-only collection. */
  public double delta() {
    return switch (collection.getGuaranteeCase()) {
      case LISTED_VALUES -> collection.getListedValues().getDelta();
      case OPEN_VALUES -> collection.getOpenValues().getDelta();
      case DIFFERENTIAL_PRIVACY -> collection.getDifferentialPrivacy().getDelta();
      default -> 1;
    };
  }

  public Estimator estimator() {
    return new Estimator(this);
  }

  /**
   * Returns the aggregator's public key that an epoch's reports are sealed to.
   *
   * @throws IllegalArgumentException if the collection pins no key for that epoch
   */
  public ByteString sealingKey(long epoch) {
    return collection.getPins().getSealingKeysList().stream()
        .filter(key -> Long.compareUnsigned(key.getEpoch(), epoch) <= 0)
        .reduce((earlier, later) -> later)
        .orElseThrow(() -> new MissingPinException(id(), epoch))
        .getPublicKey();
  }

  public ReportLayout layout() {
    return layout;
  }

  public Epochs epochs() {
    return epochs;
  }

  public ByteString fingerprint() {
    ByteString hash = fingerprint;
    if (hash == null) {
      hash = ByteString.copyFrom(Fingerprint.of(this));
      fingerprint = hash;
    }
    return hash;
  }

  /** Flips one client's coin, and returns whether that client sends a report. */
  public boolean takesPart(SecureRandom random) {
    return copies.draw(random) > 0;
  }

  /** A request for this collection that has no reports yet. */
  public SubmitRequest.Builder newRequest(long epoch) {
    return SubmitRequest.newBuilder()
        .setCollectionId(id())
        .setEpoch(epoch)
        .setFingerprint(fingerprint());
  }
}
