package nebula.protocol.internal.collection;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import com.google.gson.JsonArray;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.security.SecureRandom;
import java.util.List;
import java.util.OptionalInt;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import nebula.crypto.internal.HpkeKey;
import nebula.protocol.CollectionSpec;
import nebula.protocol.InvalidCollectionException;
import nebula.protocol.internal.Samples;
import nebula.protocol.internal.privacy.Accountant;
import nebula.protocol.internal.report.PaddedRecord;
import nebula.v1.Attribute;
import nebula.v1.Bin;
import nebula.v1.Collection;
import nebula.v1.EpochKey;
import nebula.v1.ListedValues;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class HelperCollectionsTest {
  private static final JsonObject VECTORS = vectors();

  @Test
  void theAccountantMatchesTheKnownAnswers() {
    JsonArray cases = VECTORS.getAsJsonObject("accounting").getAsJsonArray("open");
    assertThat(cases).hasSize(5);
    for (JsonElement item : cases) {
      JsonObject known = item.getAsJsonObject();
      JsonObject file = collection(0).deepCopy();
      file.add("openValues", known.get("openValues"));
      Collection collection = CollectionJson.parse(file.toString());
      Accountant.Spent spent =
          Accountant.spent(collection.getOpenValues(), known.get("threshold").getAsInt());

      assertThat(spent.revealed() / known.get("deltaRevealed").getAsDouble())
          .isCloseTo(1, within(1e-9));
      assertThat(spent.hidden() / known.get("deltaHidden").getAsDouble())
          .isCloseTo(1, within(1e-9));
      assertThat(spent.blanks() / known.get("deltaBlanks").getAsDouble())
          .isCloseTo(1, within(1e-9));
      if (known.get("valid").getAsBoolean()) {
        assertThat(CollectionSpec.of(collection).id()).isEqualTo("words");
      } else {
        assertThatThrownBy(() -> CollectionSpec.of(collection))
            .hasMessageContaining("over the budget");
      }
    }
  }

  @Test
  void listedValuesGetTheKnownNoise() {
    JsonArray cases = VECTORS.getAsJsonObject("accounting").getAsJsonArray("listed");
    assertThat(cases).hasSize(3);
    for (JsonElement known : cases) {
      ListedValues expected =
          CollectionJson.parse("{\"listedValues\": " + known + "}").getListedValues();
      assertThat(
              HelperCalibration.listed(expected.getEpsilon(), expected.getDelta())
                  .getListedValues())
          .isEqualTo(expected);
    }
  }

  @ParameterizedTest
  @CsvSource({
    "1, 1e-8, 6, 0.48",
    "0.5, 1e-8, 6, 0.23",
    "2, 1e-8, 6, 0.87",
    "1, 1e-6, 6, 0.555",
    "1, 1e-8, 1, 0.24",
    "10, 1e-3, 16, 0.9",
    "0.01, 1e-15, 3, 0.001"
  })
  void calibrationGivesALargeMeanThatLoads(
      double epsilon, double delta, int copies, double leastMean) {
    Parameters parameters =
        Samples.parameters(
            Samples.named(
                HelperCalibration.open(epsilon, delta, OptionalInt.empty(), copies), "a"));

    assertThat(parameters.copies().mean()).isGreaterThanOrEqualTo(leastMean);
    assertThat(parameters.copies().most()).isEqualTo(copies);
  }

  @Test
  void calibrationAlwaysGivesTheSameTable() {
    assertThat(
            HelperCalibration.open(1, 1e-8, OptionalInt.empty(), 6)
                .getOpenValues()
                .getCopiesPpmList())
        .containsExactly(474_352, 21, 24, 1646, 678, 424);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          0|"formatVersion":2|"formatVersion":1|formatVersion must be 2
          0|474591,0,0,1656|474591,0,0,1|over the budget
          0|474591|700000|the sum of copiesPpm at this epsilon must be from 1 to 624688
          0|474591|4294967295|not 4294970050
          0|474591,0,0,1656,676,423||from 1 to 16, not 0
          0|474591,|474591,0,0,0,0,0,0,0,0,0,0,0,|from 1 to 16, not 17
          0|1332302|1332301|must be from 1332302
          0|"dummyShift":27|"dummyShift":25|over the budget
          0|"dummyShift":27|"dummyShift":4294967295|limit of 5 million
          0|"blankShift":841|"blankShift":700|over the budget
          0|"blankShift":841|"blankShift":900000|limit of 5 million
          0|"blankScale":50|"blankScale":1|above 1 / epsilon
          0|"blankScale":50|"blankScale":0|blankScale must be from 1
          0|"maxBytes":16|"maxBytes":16,"values":["a"]|need listedValues
          0|"threshold":20,||threshold must be from 2
          0|wIXLJdcl0h6+aCmkX3QR00WJ08uYAhZF0drWA7CdtVA=|AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=|not a public key
          0|wIXLJdcl0h6+aCmkX3QR00WJ08uYAhZF0drWA7CdtVA=|wIXL|not a public key
          0|tVA="}|tVA="},{"publicKey":"wIXLJdcl0h6+aCmkX3QR00WJ08uYAhZF0drWA7CdtVA="}|ascend strictly
          2|"id":"themes"|"id":"themes","threshold":20|no threshold
          2|"id":"themes"|"id":"themes","nested":true|not nested
          2|"name":"beta"|"name":"beta","maxBytes":5|no maxBytes
          2|"false","true"||number of values of "beta"
          2|"false","true"|"true","true"|value 2 of "beta" is given twice
          2|"false"|"e\\u0301"|NFC
          2|"false"|"\\ud800"|surrogate
          2|1000000|999999|must be from 1000000
          2|"noiseShift":18|"noiseShift":17|over the budget
          2|"noiseShift":18|"noiseShift":900000|limit of 5 million
          """)
  void loadingRefusesAndNamesTheCause(int index, String good, String bad, String message) {
    String json = collection(index).toString();
    assertThat(json).contains(good);

    assertThatThrownBy(() -> CollectionSpec.parse(json.replace(good, bad == null ? "" : bad)))
        .isInstanceOf(InvalidCollectionException.class)
        .hasMessageContaining(message);
  }

  @Test
  void tooManyCellsAreRefusedWithoutOverflow() {
    Collection.Builder listed = CollectionJson.parse(collection(2).toString()).toBuilder();
    IntStream.range(0, 100)
        .forEach(
            i ->
                listed.addAttributes(
                    Attribute.newBuilder().setName("a" + i).addValues("0").addValues("1")));

    assertThatThrownBy(() -> CollectionSpec.of(listed.build()))
        .hasMessageContaining("over 100,000 cells");
  }

  @Test
  void cellsAreNumberedWithTheLastAttributeFastestAndEstimatedBeforeClipping() {
    Parameters themes = new Parameters(CollectionJson.parse(collection(2).toString()));

    assertThat(themes.cells().valuesOf(3)).containsExactly("dark", "true");
    assertThat(themes.cells().numberOf(List.of("sépia", "false"))).isEqualTo(4);
    assertThatThrownBy(() -> new PaddedRecord(themes, List.of("secret", "true")))
        .hasMessageContaining("\"theme\" is not one of the 3")
        .hasMessageNotContaining("secret");
    Bin cell = themes.estimator().bin(List.of("dark", "true"), 34);
    assertThat(List.of(cell.getEstimateLow(), cell.getEstimate(), cell.getEstimateHigh()))
        .containsExactly(0.0, 0.0, 2.0);
    assertThat(themes.estimator().bin(List.of("dark"), 34 + 136).getEstimate()).isEqualTo(98);
    assertThat(themes.estimator().clients(0, 6 * 36 + 500).getValue()).isEqualTo(500);
  }

  @Test
  void anEpochUsesTheLastSealingKeyThatIsNotAfterIt() {
    Collection.Builder words = CollectionJson.parse(collection(0).toString()).toBuilder();
    ByteString old = words.getPins().getSealingKeys(0).getPublicKey();
    ByteString next = ByteString.copyFrom(HpkeKey.generate(new SecureRandom()).publicKey());
    words
        .getPinsBuilder()
        .setSealingKeys(0, EpochKey.newBuilder().setEpoch(3).setPublicKey(old))
        .addSealingKeys(EpochKey.newBuilder().setEpoch(7).setPublicKey(next));
    Parameters parameters = new Parameters(words.build());

    assertThat(LongStream.of(3, 6, 7, 900).mapToObj(parameters::sealingKey))
        .containsExactly(old, old, next, next);
    assertThatThrownBy(() -> parameters.sealingKey(2)).hasMessageContaining("no sealing key");
  }

  private static JsonObject collection(int index) {
    return VECTORS
        .getAsJsonArray("cases")
        .get(index)
        .getAsJsonObject()
        .getAsJsonObject("collection");
  }

  private static JsonObject vectors() {
    try {
      return Samples.vectors("helper.json").getAsJsonObject();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
