package nebula.telemetry;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import nebula.protocol.internal.collection.Parameters;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What a builder and the recording methods accept, in the real Telemetry and the fake alike. */
class DeclarationsTest extends DeviceFixture {
  private static final Parameters MILLIS = listed("millis", "<100", "100..500", ">=500", "250");

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aMistakeThrowsAtOnceWithoutShowingTheValue(boolean fake) throws Exception {
    Telemetry.Builder app =
        app(THEME, VERSION, SEARCHES, CRASHED, MILLIS).counter("searches").flag("crashed");
    List<Consumer<Telemetry>> mistakes =
        List.of(
            t -> t.report("secret", "theme"),
            t -> t.report("theme", "secret"),
            t -> t.report("theme", "dark", "secret"),
            t -> t.report("theme", 777),
            t -> t.report("version", "secret and too long"),
            t -> t.report("version", 777),
            t -> t.report("millis", Double.NaN),
            t -> t.report("searches", 777),
            t -> t.increment("searches", -777),
            t -> t.increment("crashed"),
            t -> t.setFlag("searches"),
            t -> t.set("theme", "dark"),
            t -> t.spending("secret"));
    try (Telemetry telemetry = fake ? app.buildFake() : app.enabledByDefault(false).build()) {
      for (Consumer<Telemetry> mistake : mistakes) {
        assertThatThrownBy(() -> mistake.accept(telemetry))
            .isInstanceOf(IllegalArgumentException.class)
            .hasMessageNotContainingAny("secret", "777");
      }
    }
  }

  @Test
  void aNumberFindsItsBucketAndAnEqualNumberWins() throws Exception {
    FakeTelemetry fake = app(MILLIS).lastValue("millis", 7).buildFake();
    assertThat(fake.recorded("millis")).contains(List.of("<100"));
    Map.of(
            99.9,
            "<100",
            100.0,
            "100..500",
            250.0,
            "250",
            500.0,
            ">=500",
            Double.POSITIVE_INFINITY,
            ">=500",
            Double.NEGATIVE_INFINITY,
            "<100")
        .forEach(
            (number, label) -> {
              fake.set("millis", number);
              assertThat(fake.recorded("millis")).contains(List.of(label));
            });
  }

  @Test
  void theFakeShowsWhatWouldBeUploaded() throws Exception {
    FakeTelemetry fake =
        Telemetry.builder(ship(THEME, SEARCHES, CRASHED))
            .counter("searches")
            .flag("crashed")
            .buildFake();
    assertThat(fake.recorded("theme")).isEmpty();
    assertThat(fake.recorded("crashed")).contains(List.of("false"));
    fake.report("theme", "dark");
    fake.report("theme", "light");
    fake.setFlag("crashed");
    fake.increment("searches", Long.MAX_VALUE);
    fake.increment("searches");
    assertThat(fake.recorded("theme")).contains(List.of("dark"));
    assertThat(fake.recorded("crashed")).contains(List.of("true"));
    assertThat(fake.recorded("searches")).contains(List.of(">=401"));
    fake.setEnabled(false);
    fake.increment("searches");
    assertThat(fake.recorded("searches")).isEmpty();
    fake.setEnabled(true);
    assertThat(fake.recorded("searches")).contains(List.of("0"));
  }

  @Test
  void aCountersListCoversEveryWholeTotal() throws Exception {
    for (String list : List.of("0 1..5", "1 >=2", "0 1 >=3", "<0.5 1.5..3 >=3", "few many")) {
      assertThatThrownBy(app(listed("n", list.split(" "))).counter("n")::buildFake)
          .hasMessageContaining("every total");
    }
    assertThat(app(listed("n", ">=2.9", "<0.5", "0.9..2.1")).counter("n").buildFake().recorded("n"))
        .contains(List.of("<0.5"));
  }

  @Test
  void whatCannotWorkFailsWhenBuilding() throws Exception {
    Path broken = ship();
    Files.writeString(broken.resolve("broken.json"), "{");
    Map.ofEntries(
            Map.entry(app(THEME).flag("theme"), "false and true"),
            Map.entry(app(THEME).counter("other"), "other is declared"),
            Map.entry(app(THEME).lastValue("theme", "sepia"), "not one of the 2"),
            Map.entry(app(THEME, THEME), "two collection files"),
            Map.entry(app(Fixtures.quickOpen("bare", 1, false)), "pins no sealing key"),
            Map.entry(app(Fixtures.thresholdOnly("old", 3, 1, false)), "has no helper"),
            Map.entry(app(), "no collection file"),
            Map.entry(app(THEME).helper("http://helper.example"), "without TLS"),
            Map.entry(Telemetry.builder(broken), "call helper("),
            Map.entry(Telemetry.builder(broken).helper(helper.url()), "call stateDirectory("),
            Map.entry(
                Telemetry.builder(broken).helper(helper.url()).stateDirectory(state),
                "broken.json"))
        .forEach((app, message) -> assertThatThrownBy(app::build).hasMessageContaining(message));
    assertThatThrownBy(() -> app(CRASHED).flag("crashed").counter("crashed"))
        .hasMessageContaining("twice");
  }

  @Test
  void theCapCountsTheEpochsThatCanBeginInAPeriod() throws Exception {
    Parameters tenth = pinned(Fixtures.listed("tenth", 0.1, List.of(List.of("a", "b"))));
    assertThat(app(tenth).maxEpsilon(0.3, Duration.ofHours(3)).buildFake().spending("tenth"))
        .isEqualTo(new Spending(0.1, 1e-8, Duration.ofHours(1)));
    assertThatThrownBy(app(tenth).maxEpsilon(0.3, Duration.ofHours(3).plusNanos(1))::build)
        .hasMessageContaining("epsilon of 0.4");
    assertThatThrownBy(app(tenth, THEME).maxEpsilon(1, Duration.ofMinutes(1))::buildFake)
        .hasMessageContaining("epsilon of 1.1");
    assertThatThrownBy(() -> app(THEME).maxEpsilon(Double.NaN, Duration.ofHours(1)))
        .hasMessageContaining("NaN");
  }

  @Test
  void collectionsCanComeFromResources() throws Exception {
    try (URLClassLoader loader =
        new URLClassLoader(new URL[] {ship(THEME).toUri().toURL()}, null)) {
      assertThat(Telemetry.builder(loader, "0.json").buildFake().spending("theme").epsilon())
          .isEqualTo(1);
      assertThatThrownBy(Telemetry.builder(loader, "1.json")::buildFake)
          .hasMessageContaining("no resource 1.json");
    }
  }
}
