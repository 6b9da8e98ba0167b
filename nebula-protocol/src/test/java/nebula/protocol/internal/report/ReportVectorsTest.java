package nebula.protocol.internal.report;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.protobuf.ByteString;
import java.util.HexFormat;
import java.util.List;
import java.util.function.Function;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Scalar;
import nebula.crypto.internal.Voprf;
import nebula.protocol.CollectionSpec;
import nebula.protocol.internal.Samples;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.Report;
import org.junit.jupiter.api.Test;

class ReportVectorsTest {
  private final Primitives primitives = Primitives.standard();

  @Test
  void everyStepMatchesTheKnownAnswers() throws Exception {
    JsonObject vectors = Samples.vectors("reports.json").getAsJsonObject();
    Voprf.Key key =
        primitives.voprf().insecureKey(Scalar.reduce(hex(vectors.get("voprfSecretKey"))));
    assertThat(key.publicKey()).isEqualTo(hex(vectors.get("voprfPublicKey")));
    int reports = 0;
    for (JsonElement item : vectors.getAsJsonArray("cases")) {
      JsonObject known = item.getAsJsonObject();
      Parameters parameters =
          new Parameters(CollectionSpec.parse(known.get("collection").toString()).toProto());
      assertThat(parameters.fingerprint().toByteArray()).isEqualTo(hex(known.get("fingerprint")));
      for (JsonElement record : known.getAsJsonArray("records")) {
        reports +=
            checkRecord(parameters, known.get("epoch").getAsLong(), key, record.getAsJsonObject());
      }
    }
    assertThat(reports).isEqualTo(35);
  }

  private int checkRecord(Parameters parameters, long epoch, Voprf.Key key, JsonObject known)
      throws Exception {
    PaddedRecord record =
        new PaddedRecord(parameters, each(known, "values", JsonElement::getAsString));
    assertThat(record.inputs(epoch))
        .containsExactlyElementsOf(each(known, "voprfInputs", ReportVectorsTest::hex));
    Voprf.Request request = primitives.voprf().blind(record.inputs(epoch));
    List<byte[]> outputs = request.finish(key.publicKey(), key.evaluate(request.blindedElements()));
    assertThat(outputs)
        .containsExactlyElementsOf(each(known, "voprfOutputs", ReportVectorsTest::hex));
    List<JsonObject> reports = each(known, "reports", JsonElement::getAsJsonObject);
    for (JsonObject expected : reports) {
      Report report = record.encoder(primitives, outputs).insecureReportAt(hex(expected.get("x")));
      assertThat(report.getTag().toByteArray()).isEqualTo(hex(expected.get("tag")));
      assertThat(report.getShare().getY().toByteArray()).isEqualTo(hex(expected.get("y")));
      assertThat(report.getCiphertext().toByteArray()).isEqualTo(hex(expected.get("ciphertext")));
      assertThat(report.getNestedLayersList().stream().map(ByteString::toByteArray))
          .containsExactlyElementsOf(each(expected, "nestedLayers", ReportVectorsTest::hex));
    }
    return reports.size();
  }

  private static <T> List<T> each(JsonObject object, String name, Function<JsonElement, T> read) {
    return object.getAsJsonArray(name).asList().stream().map(read).toList();
  }

  private static byte[] hex(JsonElement element) {
    return HexFormat.of().parseHex(element.getAsString());
  }
}
