package nebula.protocol.internal.collection;

import static java.nio.charset.StandardCharsets.UTF_8;
import static nebula.protocol.internal.collection.Checks.require;

import com.google.protobuf.Message;
import java.net.ProtocolException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.regex.Pattern;
import nebula.crypto.internal.Voprf;
import nebula.protocol.internal.ohttp.KeyConfig;
import nebula.protocol.internal.privacy.Accountant;
import nebula.v1.Attribute;
import nebula.v1.Collection;
import nebula.v1.DifferentialPrivacy;
import nebula.v1.EpochKey;
import nebula.v1.Pins;
import nebula.v1.Schedule;

/** What a collection must satisfy before any party uses it. */
public final class CollectionRules {
  public static final int MAX_ATTRIBUTES = 1024;
  public static final int MAX_VALUE_BYTES = 4096;

  /** The version of the files of collections without a helper. */
  public static final int FORMAT_VERSION = 1;

  /** The version of the files of collections with a helper. */
  public static final int HELPER_FORMAT_VERSION = 2;

  private static final int MAX_REPORT_BYTES = 256 * 1024;
  private static final long MAX_EXPECTED_DUMMIES = 1_000_000;
  private static final long MAX_SECONDS = Duration.ofDays(36_500).toSeconds();

  /** This is the last second of the year 9999, where protobuf's timestamps end. */
  private static final long LAST_START = 253_402_300_799L;

  private static final Pattern ID = Pattern.compile("[a-z0-9][a-z0-9_-]{0,62}");

  private CollectionRules() {}

  public static void check(Collection collection) {
    boolean helper = collection.hasOpenValues() || collection.hasListedValues();
    require(
        Integer.compareUnsigned(collection.getFormatVersion(), HELPER_FORMAT_VERSION) <= 0,
        "formatVersion "
            + Integer.toUnsignedString(collection.getFormatVersion())
            + " needs a newer Nebula");
    require(
        helper == (collection.getFormatVersion() == HELPER_FORMAT_VERSION),
        "formatVersion must be 2 with openValues or listedValues, and 1 without");
    require(isAllKnown(collection), "the collection has unknown fields");
    checkId(collection.getId());
    checkAttributes(collection);
    if (!collection.hasListedValues()) {
      Checks.threshold(collection.getThreshold());
    }
    checkSchedule(collection.getSchedule());
    checkPins(collection.getPins());
    require(
        helper || collection.getPins().getSealingKeysCount() == 0,
        "pins.sealingKeys need openValues or listedValues");
    if (helper) {
      HelperRules.check(collection);
    } else if (!collection.hasThresholdOnly()) {
      require(
          collection.hasDifferentialPrivacy(),
          "one of differentialPrivacy, thresholdOnly, openValues and listedValues is required");
      checkPrivacy(collection.getDifferentialPrivacy(), collection.getThreshold());
    }
  }

  public static void checkId(String id) {
    require(ID.matcher(id).matches(), "id must match " + ID + ", not \"" + id + "\"");
  }

  /**
   * This names each message, because asking one for its fields would load protobuf's descriptors.
   */
  private static boolean isAllKnown(Collection collection) {
    Schedule schedule = collection.getSchedule();
    List<Message> messages =
        new ArrayList<>(
            List.of(
                collection,
                collection.getPins(),
                schedule,
                schedule.getStart(),
                schedule.getEpochLength(),
                schedule.getSubmitWindow(),
                schedule.getGrace()));
    messages.add(
        switch (collection.getGuaranteeCase()) {
          case DIFFERENTIAL_PRIVACY -> collection.getDifferentialPrivacy();
          case THRESHOLD_ONLY -> collection.getThresholdOnly();
          case OPEN_VALUES -> collection.getOpenValues();
          case LISTED_VALUES -> collection.getListedValues();
          case GUARANTEE_NOT_SET -> collection;
        });
    messages.addAll(collection.getAttributesList());
    messages.addAll(collection.getPins().getRandomnessKeysList());
    messages.addAll(collection.getPins().getSealingKeysList());
    for (Message message : messages) {
      if (!message.getUnknownFields().isEmpty()) {
        return false;
      }
    }
    return true;
  }

  private static void checkAttributes(Collection collection) {
    Checks.range("the number of attributes", collection.getAttributesCount(), 1, MAX_ATTRIBUTES);
    Set<String> names = new HashSet<>();
    for (Attribute attribute : collection.getAttributesList()) {
      String name = attribute.getName();
      require(UTF_8.newEncoder().canEncode(name), "an attribute's name has a lone surrogate");
      Checks.range(
          "the length in bytes of an attribute's name", attribute.getNameBytes().size(), 1, 128);
      require(names.add(name), "attribute \"" + name + "\" is given twice");
      if (!collection.hasListedValues()) {
        Checks.range("maxBytes of \"" + name + "\"", attribute.getMaxBytes(), 1, MAX_VALUE_BYTES);
        require(
            attribute.getValuesCount() == 0,
            "attribute \"" + name + "\" has values, which need listedValues");
      }
    }
    int size = new ReportLayout(collection).reportBytes();
    require(
        size <= MAX_REPORT_BYTES,
        "a report would have " + size + " bytes, over the limit of 256 KiB; lower maxBytes");
  }

  private static void checkSchedule(Schedule schedule) {
    require(schedule.hasStart(), "schedule.start is required");
    require(schedule.getStart().getNanos() == 0, "schedule.start must be whole seconds");
    Checks.range(
        "schedule.start, in seconds since 1970,", schedule.getStart().getSeconds(), 0, LAST_START);
    checkDuration("epochLength", schedule.getEpochLength(), 1);
    checkDuration("submitWindow", schedule.getSubmitWindow(), 0);
    checkDuration("grace", schedule.getGrace(), 0);
  }

  private static void checkDuration(
      String name, com.google.protobuf.Duration duration, long least) {
    require(duration.getNanos() == 0, "schedule." + name + " must be whole seconds");
    Checks.range("schedule." + name + ", in seconds,", duration.getSeconds(), least, MAX_SECONDS);
  }

  private static void checkPins(Pins pins) {
    try {
      List<KeyConfig> gatewayKeys = KeyConfig.parseAll(pins.getGatewayKeys());
      require(
          pins.getGatewayKeys().isEmpty() || !gatewayKeys.isEmpty(),
          "no pinned gateway key is for X25519, HKDF-SHA256 and AES-128-GCM");
      for (KeyConfig key : gatewayKeys) {
        require(key.hasLargeOrder(), "a pinned gateway key is not a public key");
      }
    } catch (ProtocolException e) {
      throw new IllegalArgumentException("pins: " + e.getMessage());
    }
    Set<Long> epochs = new HashSet<>();
    for (EpochKey key : pins.getRandomnessKeysList()) {
      String epoch = Long.toUnsignedString(key.getEpoch());
      require(epochs.add(key.getEpoch()), "epoch " + epoch + " has two pinned randomness keys");
      require(
          Voprf.isPublicKey(key.getPublicKey().toByteArray()),
          "the pinned randomness key of epoch " + epoch + " is not a public key");
    }
  }

  private static void checkPrivacy(DifferentialPrivacy privacy, int threshold) {
    Checks.budget(privacy.getEpsilon(), privacy.getDelta());
    Checks.range(
        "samplingPpm at this epsilon",
        Integer.toUnsignedLong(privacy.getSamplingPpm()),
        1,
        Accountant.maxSamplingPpm(privacy.getEpsilon()));
    Checks.dummyScale(
        privacy.getDummyScaleMicros(), privacy.getEpsilon(), privacy.getSamplingPpm());
    long dummies =
        Accountant.expectedDummies(threshold, Integer.toUnsignedLong(privacy.getDummyShift()));
    require(
        dummies <= MAX_EXPECTED_DUMMIES,
        "an epoch would need "
            + dummies
            + " dummy reports, over the limit of a million; lower the threshold or loosen the"
            + " budget");
    Checks.spent(Accountant.spent(privacy, threshold), privacy.getDelta());
  }
}
