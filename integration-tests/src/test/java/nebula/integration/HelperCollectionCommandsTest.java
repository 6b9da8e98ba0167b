package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.tuple;

import com.google.common.collect.ObjectArrays;
import com.google.gson.JsonObject;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.List;
import java.util.Map;
import java.util.stream.DoubleStream;
import nebula.aggregator.internal.gateway.GatewayKeys;
import nebula.client.Attributes;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.ohttp.KeyConfig;
import nebula.testing.FakeClock;
import nebula.testing.Fixtures;
import nebula.v1.Attribute;
import nebula.v1.Collection;
import nebula.v1.EpochKey;
import nebula.v1.Pins;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Creates, pins and explains collections with a helper, through the command. */
class HelperCollectionCommandsTest {
  private final Parameters listed = Fixtures.listed("listed", 1, List.of(List.of("yes", "no")));
  private final FakeClock clock = new FakeClock();
  @TempDir Path directory;

  @Test
  void listsKeepTheOrderOfTheirFlagsAndBucketsHaveTheLibrarysLabels() {
    Run run =
        Run.of(
            "collection",
            "create",
            "speed",
            "--helper",
            "--buckets",
            "ms=-0.50,1e2,500",
            "--values",
            "city=Orle\u0301ans, \"Washington, D.C.\",\"\",a=b",
            "--buckets=tabs=3");
    List<Attribute> attributes = parse(run).getAttributesList();
    assertThat(attributes).extracting(Attribute::getName).containsExactly("ms", "city", "tabs");
    assertThat(attributes.get(0).getValuesList())
        .isEqualTo(
            DoubleStream.of(-1, 0, 100, 500)
                .mapToObj(ms -> Attributes.bucket(ms, -0.5, 100, 500))
                .toList());
    assertThat(attributes.get(1).getValuesList())
        .containsExactly("Orl\u00e9ans", "Washington, D.C.", "", "a=b");
    assertThat(attributes.get(2).getValuesList()).containsExactly("<3", ">=3");
    assertThat(run.err()).contains("nebula collection pin speed.json --data-dir");
  }

  @Test
  void openValuesTakeTheirCopiesAndMayBeNested() {
    Collection open =
        parse(
            Run.of(
                (Object[])
                    "collection create c --helper --attribute a:9 --attribute b --copies 1 --nested"
                        .split(" ", -1)));
    assertThat(open.getOpenValues().getCopiesPpmList()).hasSize(1);
    assertThat(open.getNested()).isTrue();
    assertThat(open.getAttributesList()).extracting(Attribute::getMaxBytes).containsExactly(9, 32);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          --helper                                      | give an --attribute
          --values a=x                                  | need --helper
          --attribute a --copies 2                      | --copies needs --helper
          --helper --attribute a --buckets b=1          | --attribute does not go with
          --helper --attribute a --copies 17            | from 1 to 16
          --helper --attribute a --calibration paper    | --calibration paper does not go
          --helper --attribute a --submit-window 0s     | delivers during the submit window
          --helper --values a=x --copies 2              | --copies does not go
          --helper --values a=x --nested                | --nested does not go
          --helper --values a=x --threshold 5           | --threshold does not go
          --helper --values a                           | takes a name, = and a list
          --helper --values a=                          | has an empty list
          --helper --values a=x,                        | a comma too many
          --helper --values a="x                        | a stray quote
          --helper --values a=x,x                       | is given twice
          --helper --buckets a=5,5                      | --buckets a: edges must be finite and rising
          --helper --buckets a=1,2ms                    | "2ms" is not a number
          """)
  void aWrongMixOfFlagsIsNamed(String flags, String message) {
    Run run = Run.of((Object[]) ("collection create c " + flags).split(" ", -1));
    assertThat(run.error(2)).contains(message);
    assertThat(run.out()).isEmpty();
  }

  @Test
  void aRotatedKeyIsAppendedFromAnEpochThatNoHelperHasTouched() throws IOException {
    Path data = directory.resolve("data");
    Collection first = parse(pin(Map.of(), listed.collection(), "--data-dir", data));
    GatewayKeys keys = new GatewayKeys(data, new SecureRandom());
    ByteString old = keys.configs().get(0).publicKey();
    assertThat(parse(pin(Map.of(), first, "--data-dir", data))).isEqualTo(first);

    keys.rotate();
    // Epoch 6 begins within the grace, so a helper whose clock is ahead may be in it.
    clock.set(listed.epochs().startOf(6).minusSeconds(30));
    Run rotated = pin(Map.of(), first, "--data-dir", data);
    assertThat(parse(rotated).getPins().getSealingKeysList())
        .extracting(EpochKey::getEpoch, EpochKey::getPublicKey)
        .containsExactly(tuple(0L, old), tuple(8L, keys.configs().get(0).publicKey()));
    assertThat(rotated.err()).contains("locked out");
    assertThat(parse(pin(Map.of(), parse(rotated), "--data-dir", data))).isEqualTo(parse(rotated));
    assertThat(pin(Map.of(), first, "--data-dir", data, "--from-epoch", 6).error(2))
        .contains("at least 7");
    assertThat(
            parse(pin(Map.of(), first, "--data-dir", data, "--from-epoch", 7))
                .getPins()
                .getSealingKeys(1)
                .getEpoch())
        .isEqualTo(7);

    Path mistyped = directory.resolve("dtaa");
    assertThat(pin(Map.of(), first, "--data-dir", mistyped).error(2))
        .contains("has none of the keys");
    assertThat(mistyped).doesNotExist();
  }

  @Test
  void aDataDirectoryInTheEnvironmentDoesNotChangeWhatAServersKeysPin() throws IOException {
    Parameters released = Fixtures.sampled("released");
    Path other = directory.resolve("other");
    try (Servers servers = new Servers(directory, released)) {
      Pins pins =
          parse(
                  pin(
                      Map.of("NEBULA_DATA_DIR", other.toString()),
                      released.collection(),
                      "--randomness",
                      Servers.address(servers.randomnessPort)))
              .getPins();
      assertThat(pins.getRandomnessKeysList()).isNotEmpty();
      assertThat(pins.getGatewayKeys()).isEmpty();
      assertThat(other).doesNotExist();

      Pins both =
          parse(
                  pin(
                      Map.of(),
                      released.collection().toBuilder().setPins(pins).build(),
                      "--data-dir",
                      directory.resolve("data")))
              .getPins();
      assertThat(KeyConfig.parseAll(both.getGatewayKeys()))
          .isEqualTo(servers.gatewayKeys.configs());
      assertThat(both.getRandomnessKeysList()).isEqualTo(pins.getRandomnessKeysList());
    }
  }

  @Test
  void explainGivesEachKindsFigures() throws IOException {
    Path file = directory.resolve("explained.json");
    Files.writeString(file, CollectionJson.print(Fixtures.open("open", 2, true).collection()));
    JsonObject open = Run.of("collection", "explain", file, "--format", "json").json();
    assertThat(open.get("holdersFor50Percent").getAsInt()).isEqualTo(41);
    assertThat(open.get("holdersFor95Percent").getAsInt()).isEqualTo(53);
    assertThat(open.get("guarantee").toString()).contains("Publish one depth only");
    assertThat(open.getAsJsonObject("differentialPrivacy").get("deltaSpent").getAsDouble())
        .isBetween(5e-9, 1e-8);

    Files.writeString(file, CollectionJson.print(listed.collection()));
    assertThat(Run.of("collection", "explain", file).result())
        .contains("Every value shows", "±4", "An upload has 68 bytes", "Who learns what")
        .doesNotContain("relay", "Evaluate");
  }

  private Run pin(Map<String, String> environment, Collection collection, Object... flags)
      throws IOException {
    Path file =
        Files.writeString(directory.resolve("collection.json"), CollectionJson.print(collection));
    return Run.inProcess(
        clock,
        environment,
        new byte[0],
        ObjectArrays.concat(new Object[] {"collection", "pin", file}, flags, Object.class));
  }

  private static Collection parse(Run run) {
    return new Parameters(CollectionJson.parse(run.result())).collection();
  }
}
