package nebula.protocol.internal.collection;

import static java.nio.charset.StandardCharsets.UTF_8;
import static nebula.protocol.internal.collection.Checks.require;

import java.text.Normalizer;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import nebula.crypto.internal.HpkeKey;
import nebula.protocol.internal.privacy.Accountant;
import nebula.protocol.internal.privacy.Noise;
import nebula.v1.Attribute;
import nebula.v1.Collection;
import nebula.v1.EpochKey;
import nebula.v1.ListedValues;
import nebula.v1.OpenValues;

/**
 * What a collection of open or listed values must satisfy, beyond the rules for all collections.
 */
final class HelperRules {
  static final int MAX_COPIES = 16;
  private static final long MAX_EXPECTED_ADDITIONS = 5_000_000;

  /** An upload's other fields, and the headers of its sealed reports, fit in this many bytes. */
  private static final int UPLOAD_FRAMING_BYTES = 256;

  private HelperRules() {}

  static void check(Collection collection) {
    checkSealingKeys(collection.getPins().getSealingKeysList());
    if (collection.hasListedValues()) {
      checkLists(collection);
      checkListed(collection);
    } else {
      checkOpen(collection);
    }
  }

  static long expectedAdditions(Collection collection) {
    if (collection.hasListedValues()) {
      return cells(collection)
          * Integer.toUnsignedLong(collection.getListedValues().getNoiseShift());
    }
    OpenValues open = collection.getOpenValues();
    return 2
            * Accountant.expectedDummies(
                collection.getThreshold(), Integer.toUnsignedLong(open.getDummyShift()))
        + open.getCopiesPpmCount() * Integer.toUnsignedLong(open.getBlankShift());
  }

  private static void checkSealingKeys(List<EpochKey> keys) {
    for (int i = 0; i < keys.size(); i++) {
      long epoch = keys.get(i).getEpoch();
      require(
          i == 0 || Long.compareUnsigned(keys.get(i - 1).getEpoch(), epoch) < 0,
          "the epochs of pins.sealingKeys must ascend strictly");
      require(
          HpkeKey.isPublicKey(keys.get(i).getPublicKey().toByteArray()),
          "the pinned sealing key of epoch "
              + Long.toUnsignedString(epoch)
              + " is not a public key");
    }
  }

  private static void checkOpen(Collection collection) {
    OpenValues open = collection.getOpenValues();
    Checks.budget(open.getEpsilon(), open.getDelta());
    Checks.range("the number of entries in copiesPpm", open.getCopiesPpmCount(), 1, MAX_COPIES);
    Checks.range("blankScale", open.getBlankScale(), 1, Integer.MAX_VALUE);
    double epsilon = Accountant.groupsEpsilon(open);
    require(
        epsilon > 0, "blankScale must be above 1 / epsilon, or the blanks spend the whole budget");
    long samplingPpm = 0;
    for (int ppm : open.getCopiesPpmList()) {
      samplingPpm += Integer.toUnsignedLong(ppm);
    }
    Checks.range(
        "the sum of copiesPpm at this epsilon", samplingPpm, 1, Accountant.maxSamplingPpm(epsilon));
    Checks.dummyScale(open.getDummyScaleMicros(), epsilon, (int) samplingPpm);
    checkAdditions(collection, "lower the threshold or loosen the budget");
    long upload = (long) open.getCopiesPpmCount() * new ReportLayout(collection).sealedBytes();
    require(
        upload + UPLOAD_FRAMING_BYTES <= Parameters.MAX_REQUEST_BYTES,
        "an upload would have "
            + upload
            + " bytes, over the limit of 4 MiB; lower maxBytes or the number of copies");
    Checks.spent(Accountant.spent(open, collection.getThreshold()), open.getDelta());
  }

  private static void checkLists(Collection collection) {
    require(
        collection.getThreshold() == 0 && !collection.getNested(),
        "listedValues have no threshold and are not nested");
    for (Attribute attribute : collection.getAttributesList()) {
      String name = "\"" + attribute.getName() + "\"";
      require(
          attribute.getMaxBytes() == 0,
          "with listedValues, attribute " + name + " has values and no maxBytes");
      Checks.range("the number of values of " + name, attribute.getValuesCount(), 1, Cells.MAX);
      Set<String> seen = new HashSet<>();
      for (String value : attribute.getValuesList()) {
        String which = "value " + (seen.size() + 1) + " of " + name;
        require(UTF_8.newEncoder().canEncode(value), which + " has a lone surrogate");
        require(
            Normalizer.isNormalized(value, Normalizer.Form.NFC),
            which + " is not in Unicode's form NFC");
        require(
            value.getBytes(UTF_8).length <= CollectionRules.MAX_VALUE_BYTES,
            which + " has over " + CollectionRules.MAX_VALUE_BYTES + " bytes");
        require(seen.add(value), which + " is given twice");
      }
    }
    require(
        cells(collection) <= Cells.MAX,
        "the lists make over 100,000 cells; shorten them, split the collection or use open values");
  }

  private static void checkListed(Collection collection) {
    ListedValues listed = collection.getListedValues();
    Checks.budget(listed.getEpsilon(), listed.getDelta());
    Checks.range(
        "noiseScaleMicros at this epsilon",
        listed.getNoiseScaleMicros(),
        Accountant.minListedScaleMicros(listed.getEpsilon()),
        Integer.MAX_VALUE);
    checkAdditions(collection, "list fewer values or loosen the budget");
    double spent = Noise.ofMicros(listed.getNoiseScaleMicros(), listed.getNoiseShift()).edge();
    if (!Accountant.fits(spent, listed.getDelta())) {
      throw new IllegalArgumentException(
          String.format(
              Locale.ROOT,
              "this noise spends a delta of %.3g, over the budget of %.3g; raise noiseShift",
              spent,
              listed.getDelta()));
    }
  }

  private static void checkAdditions(Collection collection, String remedy) {
    long additions = expectedAdditions(collection);
    require(
        additions <= MAX_EXPECTED_ADDITIONS,
        "the helper would add "
            + additions
            + " reports to an epoch, over the limit of 5 million; "
            + remedy);
  }

  /** Returns the number of cells, or just some number past the limit if there are too many. */
  private static long cells(Collection collection) {
    long cells = 1;
    for (Attribute attribute : collection.getAttributesList()) {
      cells = Math.min(cells * attribute.getValuesCount(), Cells.MAX + 1L);
    }
    return cells;
  }
}
