package nebula.protocol.internal.collection;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.protobuf.ByteString;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.IntStream;
import nebula.protocol.CollectionSpec;
import nebula.protocol.InvalidCollectionException;
import nebula.protocol.internal.Samples;
import nebula.v1.Attribute;
import nebula.v1.Collection;
import nebula.v1.EpochKey;
import nebula.v1.Pins;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class CollectionLoadingTest {
  private static final Collection VALID = Samples.collection(Calibration.TIGHT, "os", "né").build();
  private static final String JSON = CollectionJson.print(VALID);

  @ParameterizedTest
  @ValueSource(strings = {"UTF-8", "UTF-16LE", "UTF-16BE"})
  void loadsWhatItPrintsHoweverAnEditorSavedIt(String charset, @TempDir Path directory)
      throws Exception {
    Path file =
        Files.write(
            directory.resolve("c.json"), ("\ufeff" + JSON.replace("\n", "\r\n")).getBytes(charset));
    assertThat(CollectionSpec.load(file).toProto()).isEqualTo(VALID);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          "threshold": 20|"threshold": 20, "treshold": 2|treshold
          "threshold": 20|"threshold": 20, "threshold": 30|$.threshold is given twice
          "threshold": 20|"threshold": 20 /* note */|not valid JSON at line
          "threshold": 20|"threshold": 20, "formatVersion": 3|needs a newer Nebula
          "threshold": 20|"threshold": 20, "formatVersion": 2|formatVersion must be 2 with openValues
          "threshold": 20|"threshold": 20, "thresholdOnly": {}|oneof
          "threshold": 20|"threshold": 1|threshold must be from 2 to 1000, not 1
          "threshold": 20|"threshold": 4294967295|not 4294967295
          "threshold": 20|"threshold": 19|over the budget
          "threshold": 20|"threshold": 400|limit of a million
          "sample"|"../sample"|id must match
          "né"|"os"|"os" is given twice
          "né"|""|from 1 to 128
          "né"|"\\ud800"|surrogate
          "maxBytes": 8|"maxBytes": 4097|from 1 to 4096
          "epsilon": 1.0|"epsilon": "NaN"|epsilon must be
          "epsilon": 1.0|"epsilon": "Infinity"|epsilon must be
          1.0E-8|0.01|delta must be
          249545|260000|dummyScaleMicros
          249545|700000|samplingPpm at this epsilon must be from 1 to 632120
          249545|0|samplingPpm
          968502|968501|must be from 968502
          "dummyShift": 19|"dummyShift": 18|over the budget
          "604800s"|"0s"|epochLength
          "3600s"|"-1s"|grace
          "3600s"|"1.5s"|whole seconds
          2024-01-01|1969-01-01|schedule.start
          """)
  void refusesAndNamesTheCause(String good, String bad, String message) {
    assertThat(JSON).contains(good);
    assertThatThrownBy(() -> CollectionSpec.parse(JSON.replace(good, bad)))
        .isInstanceOf(InvalidCollectionException.class)
        .hasMessageContaining(message);
  }

  @Test
  void refusesWhatIsNotOneJsonObject() {
    for (String text : List.of("", "null", "[]", JSON + "{}", "[".repeat(100_000))) {
      assertThatThrownBy(() -> CollectionSpec.parse(text))
          .isInstanceOf(InvalidCollectionException.class);
    }
  }

  @Test
  void aMissingGuaranteeNeverMeansNoPrivacy() {
    assertThatThrownBy(() -> CollectionSpec.of(VALID.toBuilder().clearGuarantee().build()))
        .hasMessageContaining("is required");
  }

  @Test
  void refusesHugeReportsAndBadPins() {
    Collection.Builder huge = VALID.toBuilder();
    IntStream.range(0, 64)
        .forEach(
            i -> huge.addAttributes(Attribute.newBuilder().setName("a" + i).setMaxBytes(4096)));
    assertThatThrownBy(() -> CollectionSpec.of(huge.build())).hasMessageContaining("256 KiB");
    Pins identity =
        Pins.newBuilder()
            .addRandomnessKeys(
                EpochKey.newBuilder().setPublicKey(ByteString.copyFrom(new byte[32])))
            .build();
    assertThatThrownBy(() -> CollectionSpec.of(VALID.toBuilder().setPins(identity).build()))
        .hasMessageContaining("not a public key");
  }

  @Test
  void refusesAnUnknownFieldInsideAMessage() throws Exception {
    Attribute newer = VALID.getAttributes(0).toBuilder().mergeFrom(new byte[] {0x78, 1}).build();
    assertThatThrownBy(() -> CollectionSpec.of(VALID.toBuilder().setAttributes(0, newer).build()))
        .hasMessageContaining("unknown fields");
  }
}
