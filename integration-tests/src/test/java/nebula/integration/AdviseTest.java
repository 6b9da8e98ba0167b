package nebula.integration;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.assertj.core.api.Assertions.withinPercentage;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import com.google.common.base.Splitter;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.IntStream;
import nebula.protocol.CollectionSpec;
import nebula.text.internal.Json;
import nebula.v1.Collection;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class AdviseTest {
  private static final String NAME = "-it's $HOME:9";
  private static final List<String> AWKWARD =
      List.of(
          "",
          " padded ",
          "a,b",
          "say \"hi\"",
          "it's",
          "$(date) `id` !1 *",
          "two\r\nlines",
          "Zürich",
          "\u001b[31m",
          "back\\slash",
          "#1",
          "\u202eflipped",
          "\u2003wide");

  private static final List<String> BUCKETS = List.of("<100", "100..500", ">=500");

  @TempDir Path directory;

  @Test
  void thePrintedCommandSurvivesAShellAndMakesTheListsOfTheSample() throws Exception {
    assumeTrue(Files.exists(Path.of("/bin/bash")), "there is no bash");
    String sample =
        AWKWARD.stream()
            .flatMap(
                value ->
                    BUCKETS.stream().map(ms -> Json.object(NAME, value, "ms", ms, "count", 50)))
            .map(Json::line)
            .collect(joining("\n"));
    String table = run(sample, "advise - --clients 5000 --delta 1e-3 --id odd").result();
    assertThat(table)
        .contains("must not be the private data", "← advised")
        .doesNotContain("\u001b", "\u202e");
    Files.writeString(
        directory.resolve("paste.sh"),
        "nebula() { printf '%s\\0' \"$@\"; }\n"
            + table.substring(table.indexOf("  nebula collection create")));
    Process shell =
        new ProcessBuilder("/bin/bash", "paste.sh").directory(directory.toFile()).start();
    assertThat(shell.waitFor()).isZero();
    Collection made =
        create(
            Splitter.on('\0')
                .omitEmptyStrings()
                .splitToList(Files.readString(directory.resolve("odd.json"), UTF_8)));
    assertThat(made.getAttributes(1).getName()).isEqualTo(NAME);
    assertThat(made.getAttributes(0).getValuesList()).isEqualTo(BUCKETS);
    assertThat(made.getAttributes(1).getValuesList()).containsExactlyInAnyOrderElementsOf(AWKWARD);
    assertThat(made.getListedValues().getDelta()).isEqualTo(1e-3);
  }

  @Test
  void aLongTailGetsOpenValuesWhoseFiguresTheRealProtocolBearsOut() throws IOException {
    String words =
        IntStream.rangeClosed(1, 300)
            .mapToObj(rank -> "w" + rank + "," + 300 / rank + "\n")
            .collect(joining("", "word,count\n", ""));
    int clients = IntStream.rangeClosed(1, 300).map(rank -> 300 / rank).sum();
    JsonObject advice =
        run(words, "advise - --delta 1e-3 --format json --clients " + clients).json();
    JsonObject advised = advice.getAsJsonObject("advised");
    assertThat(advised.get("kind").getAsString()).isEqualTo("open");
    assertThat(advice.get("notes").toString()).contains("Listed values are not advised");
    int threshold = advised.get("threshold").getAsInt();
    Collection made =
        create(
            advice.getAsJsonArray("arguments").asList().stream()
                .map(JsonElement::getAsString)
                .toList());
    assertThat(made.getThreshold()).isEqualTo(threshold);
    assertThat(made.getAttributes(0).getMaxBytes()).isEqualTo(8);

    JsonObject real =
        run(words, "simulate - --helper --delta 1e-3 --format json --threshold " + threshold)
            .json();
    assertThat(real.get("hiddenClients").getAsDouble() / clients)
        .isCloseTo(advised.get("hiddenShare").getAsDouble(), within(0.06));
    assertThat(real.getAsJsonArray("errors").get(0).getAsDouble())
        .isCloseTo(advised.get("error").getAsDouble(), withinPercentage(20));
  }

  @ParameterizedTest
  @CsvSource({
    "--clients 0, from 1 to 10^10",
    "--clients 9 --format html, table or json",
    "--clients 9 --id Bad, id must match",
    "--clients 9 --epsilon 99, from 0.01 to 10",
    "--clients 9 --calibration paper, nebula compare"
  })
  void aWrongFlagIsNamed(String flags, String hint) {
    assertThat(run("a\nb\n", "advise - " + flags).error(2)).contains(hint);
  }

  private Collection create(List<String> arguments) throws IOException {
    return CollectionSpec.load(
            Files.writeString(directory.resolve("made.json"), Run.of(arguments.toArray()).result()))
        .toProto();
  }

  private static Run run(String input, String line) {
    return Run.withInput(input, (Object[]) line.split(" "));
  }
}
