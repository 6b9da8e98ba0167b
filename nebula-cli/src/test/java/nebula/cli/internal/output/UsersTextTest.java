package nebula.cli.internal.output;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonParser;
import java.io.IOException;
import java.io.PrintWriter;
import java.io.StringReader;
import java.io.StringWriter;
import java.util.List;
import java.util.stream.Stream;
import nebula.results.internal.EpochBins;
import nebula.results.internal.Slice;
import nebula.testing.Fixtures;
import nebula.v1.Bin;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;
import org.apache.commons.csv.CSVFormat;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

class UsersTextTest {
  private static final List<String> VALUES =
      List.of(
          "<script>alert(1)</script>",
          "=1+1",
          " @sum",
          "\u001b[2J\u009b\u202e",
          "a,\"b\"\nc",
          "-5");

  @ParameterizedTest
  @EnumSource(Format.class)
  void noFormatHoldsARawControlCharacterAndEachSaysProvisional(Format format) throws IOException {
    assertThat(print(format)).doesNotContain("\u001b", "\u009b", "\u202e").contains("provisional");
  }

  @Test
  void jsonKeepsValuesExactly() throws IOException {
    assertThat(JsonParser.parseString(print(Format.JSON)).getAsJsonObject().getAsJsonArray("bins"))
        .extracting(bin -> bin.getAsJsonObject().get("values").getAsString())
        .isEqualTo(VALUES);
  }

  @Test
  void csvHoldsNoFormula() throws IOException {
    assertThat(CSVFormat.DEFAULT.parse(new StringReader(print(Format.CSV))).getRecords())
        .extracting(record -> record.get(0))
        .containsExactly(
            "a0",
            VALUES.get(0),
            "'=1+1",
            "' @sum",
            "\\u001b[2J\\u009b\\u202e",
            VALUES.get(4),
            "-5");
  }

  @Test
  void htmlHoldsNoMarkupOfTheirs() throws IOException {
    assertThat(print(Format.HTML)).contains("&lt;script&gt;").doesNotContain("<script");
  }

  private static String print(Format format) throws IOException {
    StringWriter text = new StringWriter();
    EpochStatus status =
        EpochStatus.newBuilder().setState(EpochState.EPOCH_STATE_OPEN).setReports(500).build();
    Stream<Bin> bins =
        VALUES.stream()
            .map(
                value ->
                    Bin.newBuilder().addValues(value).setCount(30 - VALUES.indexOf(value)).build());
    Slice slice = Slice.parse(VALUES.stream().map(value -> "a0=" + value).toList(), List.of(), 0);
    new HistogramView(slice.sum(new EpochBins(Fixtures.sampled("s"), status, 1, bins)), 10)
        .print(new PrintWriter(text), format);
    return text.toString();
  }
}
