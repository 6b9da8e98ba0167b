package nebula.protocol.internal.report;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.Supplier;
import nebula.crypto.internal.BouncyCastleHpke;
import nebula.crypto.internal.Hpke;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Scalar;
import nebula.crypto.internal.Span;
import nebula.crypto.internal.Voprf;
import nebula.crypto.internal.VoprfException;
import nebula.protocol.internal.Samples;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.collection.ReportLayout;
import org.bouncycastle.crypto.hpke.HPKE;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class SealingTest {
  private final Primitives primitives = Primitives.standard();
  private final JsonObject vectors;
  private final HpkeKey key;

  SealingTest() throws IOException {
    vectors = Samples.vectors("helper.json").getAsJsonObject();
    key = HpkeKey.insecureImport(hex(vectors.get("sealingSecretKey")));
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 1, 2})
  void everyStepMatchesTheKnownAnswers(int index) throws Exception {
    JsonObject known = known(index);
    Parameters parameters = parameters(index);
    long epoch = known.get("epoch").getAsLong();
    assertThat(parameters.fingerprint().toByteArray()).isEqualTo(hex(known.get("fingerprint")));
    assertThat(parameters.sealingKey(epoch).toByteArray())
        .isEqualTo(key.publicKey())
        .isEqualTo(hex(vectors.get("sealingPublicKey")));
    PaddedRecord record =
        new PaddedRecord(
            parameters,
            known.getAsJsonArray("values").asList().stream()
                .map(JsonElement::getAsString)
                .toList());
    List<byte[]> outputs =
        parameters.isListed() ? record.inputs(epoch) : evaluate(record.inputs(epoch));
    assertThat(outputs)
        .containsExactlyElementsOf(
            known.getAsJsonArray("r").asList().stream().map(SealingTest::hex).toList());

    assertThat(known.getAsJsonArray("upload")).hasSize(parameters.copies().most());
    for (JsonElement item : known.getAsJsonArray("upload")) {
      byte[] packed = hex(item.getAsJsonObject().get("packed"));
      byte[] sealed = hex(item.getAsJsonObject().get("sealed"));
      Hpke fixed =
          BouncyCastleHpke.insecureWithEphemeralKey(
              derive(hex(item.getAsJsonObject().get("ikmE"))));
      Sealing sealing =
          Sealing.pinned(
              new Primitives(primitives.group(), fixed, primitives.random()), parameters, epoch);
      assertThat(sealing.seal(packed)).isEqualTo(sealed).hasSize(parameters.layout().sealedBytes());
      if (Arrays.equals(packed, new byte[packed.length])) {
        assertThat(sealing.open(key, Span.of(sealed))).isEmpty();
        continue;
      }
      assertThat(sealing.open(key, Span.of(sealed))).contains(packed);
      byte[] x = Arrays.copyOf(packed, ReportLayout.X_BYTES);
      byte[] ours = record.packedReports(primitives, outputs).get();
      System.arraycopy(x, 0, ours, 0, x.length);
      assertThat(
              parameters.isListed()
                  ? ours
                  : ReportEncoder.pack(record.encoder(primitives, outputs).insecureReportAt(x)))
          .isEqualTo(packed);
    }
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 2})
  void noFlippedBitTruncationOrExtraByteOpensAndNeitherDoesAnotherEpoch(int index) {
    Parameters parameters = parameters(index);
    Sealing sealing = Sealing.pinned(primitives, parameters, 155);
    byte[] sealed =
        hex(known(index).getAsJsonArray("upload").get(0).getAsJsonObject().get("sealed"));
    assertThat(sealing.open(key, Span.of(sealed))).isPresent();

    for (int bit = 0; bit < 8 * sealed.length; bit++) {
      byte[] changed = sealed.clone();
      changed[bit / 8] ^= (byte) (1 << (bit % 8));
      assertThat(sealing.open(key, Span.of(changed))).as("bit " + bit).isEmpty();
    }
    for (int length = 0; length <= sealed.length + 1; length++) {
      assertThat(sealing.open(key, Span.of(Arrays.copyOf(sealed, length))).isPresent())
          .isEqualTo(length == sealed.length);
    }
    assertThat(sealing.open(key, Span.of(new byte[sealed.length])))
        .as("a point of small order")
        .isEmpty();
    assertThat(Sealing.pinned(primitives, parameters, 156).open(key, Span.of(sealed))).isEmpty();
  }

  @Test
  void aCellOutOfRangeAndANonCanonicalShareAreDropped() {
    Sealing listed = Sealing.pinned(primitives, parameters(2), 0);
    for (int cell : new int[] {5, 6, -1}) {
      assertThat(
              listed
                  .open(key, Span.of(listed.seal(ListedReport.of(cell, primitives.random()))))
                  .isPresent())
          .isEqualTo(cell == 5);
    }
    Sealing open = Sealing.pinned(primitives, parameters(0), 0);
    byte[] ones = new byte[parameters(0).layout().reportBytes()];
    Arrays.fill(ones, (byte) 0xff);
    assertThat(open.open(key, Span.of(open.seal(ones)))).isEmpty();
  }

  @Test
  void anUploadHasOneSizeAndCostsTheSameWhateverItHoldsAndReportsLieAnywhereInIt()
      throws Exception {
    Parameters parameters = parameters(0);
    Primitives seeded = Samples.seeded(1);
    Sealing sealing = Sealing.pinned(seeded, parameters, 0);
    PaddedRecord record = new PaddedRecord(parameters, List.of("nebula"));
    Supplier<byte[]> reports = record.packedReports(seeded, record.inputs(0));
    int[] atPosition = new int[6];
    for (int client = 0; client < 240; client++) {
      LongAdder made = new LongAdder();
      List<ByteString> upload =
          sealing.sealClient(
              () -> {
                made.increment();
                return reports.get();
              });

      assertThat(made.sum()).isEqualTo(6);
      assertThat(upload)
          .hasSize(6)
          .doesNotHaveDuplicates()
          .extracting(ByteString::size)
          .containsOnly(parameters.layout().sealedBytes());
      Arrays.setAll(
          atPosition,
          i ->
              atPosition[i]
                  + (sealing.open(key, Span.of(upload.get(i).toByteArray())).isPresent() ? 1 : 0));
    }
    assertThat(Arrays.stream(atPosition).sum()).isBetween(90, 145);
    assertThat(Arrays.stream(atPosition)).allMatch(count -> count >= 7 && count <= 35);
  }

  @Test
  void dummiesAndTheirPaddingAlwaysHaveTheSameTotal() throws Exception {
    Parameters parameters = parameters(0);
    Primitives seeded = Samples.seeded(2);
    Set<Long> dummyCounts = new HashSet<>();
    Set<Long> blankUploads = new HashSet<>();
    for (int epoch = 0; epoch < 4; epoch++) {
      List<byte[]> added = new ArrayList<>();
      Additions.draw(seeded, parameters, added::add);

      long beyondPadding = added.size() - 27 * 20 * 19;
      assertThat(beyondPadding % 6).isZero();
      assertThat(parameters.estimator().clients(added.size() + 6 * 1000, 0).getValue())
          .isEqualTo(1000 + beyondPadding / 6 - 841)
          .isCloseTo(1000, within(300.0));
      blankUploads.add(beyondPadding / 6);
      dummyCounts.add(
          added.stream().filter(packed -> !ReportLayout.isZeroX(Span.of(packed))).count());
    }
    assertThat(dummyCounts).hasSize(4).allMatch(count -> Math.abs(count - 27 * 190) < 500);
    assertThat(blankUploads).hasSizeGreaterThan(1);
  }

  @Test
  void everyListedCellGetsNoiseAndThereAreNoBlanks() throws Exception {
    Map<Integer, Integer> byCell = new HashMap<>();
    Set<ByteString> identities = new HashSet<>();
    Additions.draw(
        Samples.seeded(3),
        parameters(2),
        packed -> {
          byCell.merge(ListedReport.cell(Span.of(packed)), 1, Integer::sum);
          assertThat(identities.add(ByteString.copyFrom(packed, 0, ReportLayout.X_BYTES))).isTrue();
        });

    assertThat(byCell).containsOnlyKeys(0, 1, 2, 3, 4, 5);
    assertThat(new HashSet<>(byCell.values()))
        .hasSizeGreaterThan(1)
        .allMatch(count -> Math.abs(count - 18) < 8);
  }

  private List<byte[]> evaluate(List<byte[]> inputs) throws VoprfException {
    Voprf.Key voprfKey =
        primitives.voprf().insecureKey(Scalar.reduce(hex(vectors.get("voprfSecretKey"))));
    Voprf.Request request = primitives.voprf().blind(inputs);
    return request.finish(voprfKey.publicKey(), voprfKey.evaluate(request.blindedElements()));
  }

  /** DeriveKeyPair of RFC 9180, which only known answers need. */
  private static HpkeKey derive(byte[] seed) {
    HPKE suite =
        new HPKE(
            HPKE.mode_base, HPKE.kem_X25519_SHA256, HPKE.kdf_HKDF_SHA256, HPKE.aead_AES_GCM128);
    return HpkeKey.insecureImport(
        suite.serializePrivateKey(suite.deriveKeyPair(seed).getPrivate()));
  }

  private JsonObject known(int index) {
    return vectors.getAsJsonArray("cases").get(index).getAsJsonObject();
  }

  private Parameters parameters(int index) {
    return new Parameters(CollectionJson.parse(known(index).get("collection").toString()));
  }

  private static byte[] hex(JsonElement element) {
    return HexFormat.of().parseHex(element.getAsString());
  }
}
