package nebula.protocol.internal.report;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.util.List;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.Samples;
import nebula.protocol.internal.collection.Calibration;
import nebula.protocol.internal.collection.ReportLayout;
import nebula.v1.Report;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Making a report must stay light, because the libraries that apps embed stand on this module. */
class ClasspathTest {
  @ParameterizedTest
  @ValueSource(strings = {"io.grpc.Channel", "io.netty.channel.Channel", "com.google.inject.Guice"})
  void aReportIsMadeWithout(String absent) {
    assertThatThrownBy(() -> Class.forName(absent)).isInstanceOf(ClassNotFoundException.class);

    PaddedRecord record =
        new PaddedRecord(
            Samples.parameters(Samples.collection(Calibration.TIGHT, "word")), List.of("nebula"));
    Report report = record.encoder(Primitives.standard(), record.inputs(0)).newReport();
    assertThat(report.getTag()).hasSize(ReportLayout.TAG_BYTES);
  }
}
