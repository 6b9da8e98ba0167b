package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import com.google.common.base.Throwables;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import nebula.aggregator.internal.index.KeyedHash;
import nebula.client.NebulaClient;
import nebula.crypto.internal.Polynomial;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Scalar;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.ohttp.GatewayKey;
import nebula.protocol.internal.report.LayerKey;
import nebula.protocol.internal.report.PaddedRecord;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Nothing that could reach a log or an error holds a key, a blind or a hidden value. */
class SecretsTest {
  private final Parameters parameters = Fixtures.thresholdOnly("secrets", 3, 2, true);

  /** Two objects with different secrets must print alike, but for their identities. */
  @Test
  void whatHoldsASecretDoesNotPrintIt() throws Exception {
    assertThat(printed(1, "first")).isEqualTo(printed(2, "second"));
  }

  @Test
  void aRefusedValueIsNotQuoted(@TempDir Path directory) throws Exception {
    try (Servers servers = new Servers(directory, parameters);
        NebulaClient client = servers.client(parameters).build()) {
      for (String[] values :
          new String[][] {{"private"}, {"private", "far too long"}, {"private", "\ud800"}}) {
        assertThat(Throwables.getStackTraceAsString(catchThrowable(() -> client.submit(values))))
            .contains("IllegalArgumentException")
            .doesNotContain("private", "far too");
      }
    }
  }

  private List<String> printed(long seed, String value) throws Exception {
    Primitives primitives = Fixtures.seeded(seed);
    Scalar scalar = Scalar.random(primitives.random());
    PaddedRecord record = new PaddedRecord(parameters, List.of(value, value));
    return Stream.of(
            scalar,
            Polynomial.of(List.of(scalar)),
            primitives.voprf().insecureKey(scalar),
            primitives.voprf().blind(record.inputs(0)),
            record,
            record.encoder(primitives, record.inputs(0)),
            LayerKey.insecureImport(scalar.encode()),
            KeyedHash.random(primitives.random()),
            GatewayKey.generate(1, primitives.random()),
            NebulaClient.builder(Fixtures.spec(parameters)).token(value))
        .map(holder -> holder.toString().replaceAll("@[0-9a-f]{1,8}\\b", ""))
        .toList();
  }
}
