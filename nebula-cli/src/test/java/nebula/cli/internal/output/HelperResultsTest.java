package nebula.cli.internal.output;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.IOException;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.util.List;
import nebula.protocol.internal.collection.Parameters;
import nebula.results.internal.EpochBins;
import nebula.results.internal.Slice;
import nebula.results.internal.SliceResult;
import nebula.testing.Fixtures;
import nebula.v1.Bin;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;
import nebula.v1.Estimate;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

class HelperResultsTest {
  private static final Parameters OPEN = Fixtures.open("open", 1, false);
  private static final Parameters LISTED =
      Fixtures.listed("listed", 1, List.of(List.of("small", "medium", "large")));
  private static final EpochStatus COMPLETE =
      EpochStatus.newBuilder()
          .setState(EpochState.EPOCH_STATE_CLOSED)
          .setReports(21_306)
          .setClients(Estimate.newBuilder().setValue(1000).setLow(846).setHigh(1154))
          .build();

  @ParameterizedTest
  @EnumSource(Format.class)
  void everyFormatHasTheClientsOfACompleteDeliveryAndMarksAnIncompleteOne(Format format)
      throws IOException {
    List<Bin> bins = List.of(bin("common", 300));
    assertThat(print(OPEN, COMPLETE, bins, SliceResult.ALL, format))
        .contains("846")
        .doesNotContain("not for publication");
    EpochStatus early =
        COMPLETE.toBuilder().setState(EpochState.EPOCH_STATE_CLOSED_EARLY).clearClients().build();
    assertThat(print(OPEN, early, bins, SliceResult.ALL, format))
        .contains("incomplete delivery")
        .doesNotContain("final", "Clients hidden");
  }

  @Test
  void theHiddenShareComesFromAllEstimatesAndIsNeverNegative() throws IOException {
    List<Bin> bins = List.of(bin("common", 300), bin("less", 70));
    JsonObject json =
        JsonParser.parseString(print(OPEN, COMPLETE, bins, 1, Format.JSON)).getAsJsonObject();
    assertThat(json.get("hiddenShare").getAsDouble())
        .isCloseTo(1 - 370 / OPEN.copies().mean() / 1000, within(1e-9));
    assertThat(json.get("hiddenReports").isJsonNull()).isTrue();
    assertThat(print(OPEN, COMPLETE, List.of(bin("all", 520)), 1, Format.TABLE))
        .contains(
            "Clients hidden: about 0 (0.0%)",
            "Sealed reports: 21,306, dummies and blanks included");
  }

  @ParameterizedTest
  @EnumSource(Format.class)
  void listedValuesKeepTheirOrderUnlessTheyAreRanked(Format format) throws IOException {
    List<Bin> bins = List.of(bin("large", 736), bin("small", 336), bin("medium", 36));
    String all = print(LISTED, COMPLETE, bins, SliceResult.ALL, format);
    assertThat(all).containsSubsequence("small", "medium", "large");
    assertThat(all.contains("736"))
        .as("shows the noisy count")
        .isEqualTo(format == Format.CSV || format == Format.JSON);
    assertThat(print(LISTED, COMPLETE, bins, 2, format))
        .containsSubsequence("large", "small")
        .doesNotContain("medium");
  }

  @Test
  void anOpenEpochSaysWhenResultsCome() throws IOException {
    EpochStatus open = EpochStatus.newBuilder().setState(EpochState.EPOCH_STATE_OPEN).build();
    assertThat(print(LISTED, open, List.of(), SliceResult.ALL, Format.TABLE))
        .contains("after the helper's delivery", "2024-01-01T01:01:00Z")
        .doesNotContain("No reports have arrived");
  }

  private static Bin bin(String value, long count) {
    return Bin.newBuilder().addValues(value).setCount(count).build();
  }

  private static String print(
      Parameters parameters, EpochStatus status, List<Bin> bins, int top, Format format)
      throws IOException {
    StringWriter text = new StringWriter();
    new HistogramView(Slice.ALL.sum(new EpochBins(parameters, status, 1, bins.stream())), top)
        .print(new PrintWriter(text), format);
    // The page's styles have words of their own.
    return text.toString().replaceAll("(?s)<style>.*</style>", "");
  }
}
