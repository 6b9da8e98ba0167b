package nebula.protocol.internal.report;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.Samples;
import nebula.protocol.internal.collection.Calibration;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.recovery.Recovery;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class PaddedRecordTest {
  private final Primitives primitives = Primitives.standard();
  private final Parameters nested =
      Samples.parameters(Samples.collection(Calibration.TIGHT, "a", "b").setNested(true));
  private final Parameters flat =
      Samples.parameters(Samples.collection(Calibration.TIGHT, "a", "b"));

  @Test
  void aLayersTagDependsOnEveryAttributeUpToItAndOnTheirLengths() {
    assertThat(tags(nested, 0, "a", "x").get(1)).isNotEqualTo(tags(nested, 0, "b", "x").get(1));
    assertThat(tags(nested, 0, "ab", "c").get(1)).isNotEqualTo(tags(nested, 0, "a", "bc").get(1));
    assertThat(tags(flat, 0, "ab", "c").get(0)).isNotEqualTo(tags(flat, 0, "a", "bc").get(0));
    assertThat(tags(flat, 0, "a", "").get(0)).isNotEqualTo(tags(flat, 0, "a\0", "").get(0));
    assertThat(tags(nested, 0, "a", "x").get(0))
        .isEqualTo(tags(nested, 0, "a", "y").get(0))
        .isNotEqualTo(tags(nested, 1L << 32, "a", "x").get(0));
  }

  @Test
  void lengthIsMeasuredAfterNormalizingAndErrorsHideTheValue() {
    assertThat(tags(flat, 0, "e\u0301".repeat(4), "").get(0))
        .isEqualTo(tags(flat, 0, "éééé", "").get(0));
    assertThatThrownBy(() -> new PaddedRecord(flat, List.of("", "my secret")))
        .hasMessage("the value of \"b\" has 9 bytes of UTF-8, over its limit of 8");
    assertThatThrownBy(() -> new PaddedRecord(flat, List.of("x\ud800", "")))
        .hasMessage("the value of \"a\" has a lone surrogate");
    assertThatThrownBy(() -> new PaddedRecord(flat, List.of("x")))
        .hasMessageContaining("takes 2 value(s) [a, b], not 1");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "00096161616161616161",
        "ffff0000000000000000",
        "00016100000000000001",
        "0001ff00000000000000",
        "0003eda0800000000000"
      })
  void badPlaintextsHaveNoValues(String hex) {
    assertThat(Padding.unpad(nested.layout().attributes(0), HexFormat.of().parseHex(hex)))
        .isEmpty();
  }

  /** The tags of one report, each read by recovering the layer before it. */
  private List<byte[]> tags(Parameters parameters, long epoch, String... values) {
    PaddedRecord record = new PaddedRecord(parameters, List.of(values));
    ReportEncoder encoder = record.encoder(primitives, record.inputs(epoch));
    List<PackedReport> reports = new ArrayList<>();
    assertThatCode(
            () -> {
              while (reports.size() < parameters.threshold()) {
                byte[] packed = new byte[parameters.layout().reportBytes()];
                new ReportParser(parameters.layout())
                    .pack(Span.of(encoder.newReport().toByteArray()), packed, 0);
                reports.add(PackedReport.of(packed));
              }
            })
        .doesNotThrowAnyException();
    Recovery recovery = new Recovery(primitives, parameters);
    List<byte[]> tags = new ArrayList<>();
    LayerKey key = null;
    for (int layer = 0; layer < parameters.layout().layers(); layer++) {
      tags.add(recovery.open(reports.get(0), layer, key).orElseThrow().tag().copy());
      key = recovery.recover(reports.size(), reports::get, layer, key).orElseThrow().next();
    }
    return tags;
  }
}
