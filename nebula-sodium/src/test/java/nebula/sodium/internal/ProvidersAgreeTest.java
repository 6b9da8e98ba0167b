package nebula.sodium.internal;

import static nebula.sodium.internal.CryptoProvider.JAVA;
import static nebula.sodium.internal.CryptoProvider.LIBSODIUM;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.math.BigInteger;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HexFormat;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.stream.Stream;
import nebula.crypto.internal.Hpke;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Ristretto255;
import nebula.crypto.internal.Scalar;
import nebula.crypto.internal.Span;
import nebula.crypto.internal.Voprf;
import nebula.crypto.internal.VoprfException;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** libsodium and pure Java give the same answer to every input, also to those that they refuse. */
class ProvidersAgreeTest {
  static final BigInteger P = BigInteger.TWO.pow(255).subtract(BigInteger.valueOf(19));

  private static final HexFormat HEX = HexFormat.of();

  private final Random random = new Random(17);

  @BeforeEach
  void needsLibsodium() {
    Under.loaded(LIBSODIUM);
  }

  @Test
  void theSameEncodingsAreValid() {
    List<byte[]> candidates = new ArrayList<>(draw(1600, 32));
    for (int small = 0; small < 40; small++) {
      BigInteger n = BigInteger.valueOf(small);
      Stream.of(n, n.setBit(255), P.add(n), P.subtract(n)).forEach(s -> candidates.add(bytes(s)));
    }
    candidates.addAll(List.of(new byte[0], new byte[31], new byte[33]));

    List<Boolean> valid = valid(JAVA.group(), candidates);
    assertThat(valid(LIBSODIUM.group(), candidates)).isEqualTo(valid);
    assertThat(candidates.stream().map(ProvidersAgreeTest::libsodiumTakes)).isEqualTo(valid);
    assertThat(Collections.frequency(valid, true)).isBetween(70, 170);
  }

  /** Both providers decode in Java, so this asks libsodium to multiply by one. */
  private static boolean libsodiumTakes(byte[] encoding) {
    if (encoding.length != 32) {
      return false;
    }
    byte[] product = new byte[32];
    Libsodium.cryptoScalarmultRistretto255(product, Scalar.ONE.encode(), encoding);
    return Arrays.equals(product, encoding);
  }

  @Test
  void productsAndSumsAgreeAlsoAtZeroAndTheIdentity() {
    List<Scalar> scalars =
        new ArrayList<>(List.of(Scalar.ZERO, Scalar.ONE, Scalar.ZERO.subtract(Scalar.ONE)));
    draw(6, 64).forEach(wide -> scalars.add(Scalar.reduce(wide)));
    List<byte[]> uniform = draw(4, 64);

    List<String> results = arithmetic(JAVA.group(), scalars, uniform);
    assertThat(arithmetic(LIBSODIUM.group(), scalars, uniform)).isEqualTo(results);
    assertThat(results).contains("00".repeat(32));
    assertThat(results.stream().distinct().count()).isGreaterThan(60);
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 2, 3, 9})
  void aWholeExchangeHasTheSameBytes(int elements) throws VoprfException {
    List<byte[]> inputs = draw(elements, 20);
    List<byte[]> randomness = draw(3 * (elements + 1), 64);

    assertThat(exchanges(LIBSODIUM, inputs, randomness))
        .isEqualTo(exchanges(JAVA, inputs, randomness));
  }

  @Test
  void sealedMessagesHaveTheSameBytesAndEveryChangeToThemIsRefused() {
    HpkeKey key = HpkeKey.insecureImport(draw(1, 32).get(0));
    Hpke sodium = LIBSODIUM.hpke(new SecureRandom());
    for (int length : new int[] {0, 1, 20, 1000}) {
      List<byte[]> ephemeral = draw(1, 32);
      byte[] info = draw(1, length).get(0);
      byte[] plaintext = draw(1, length).get(0);
      Hpke.Message ours =
          Under.drawing(LIBSODIUM, ephemeral).hpke().seal(key.publicKey(), info, plaintext);
      Hpke.Message theirs =
          Under.drawing(JAVA, ephemeral).hpke().seal(key.publicKey(), info, plaintext);

      byte[] sealed = ours.bytes();
      assertThat(sealed).isEqualTo(theirs.bytes());
      assertThat(ours.export(info, 16)).isEqualTo(theirs.export(info, 16));
      assertThat(sodium.open(key, new byte[length + 1], Span.of(sealed))).isEmpty();
      for (int bit = 0; length == 1 && bit < 8 * sealed.length; bit++) {
        byte[] changed = sealed.clone();
        changed[bit / 8] ^= (byte) (1 << (bit % 8));
        assertThat(sodium.open(key, info, Span.of(changed))).isEmpty();
        assertThat(sodium.open(key, info, new Span(sealed, 0, bit / 8))).isEmpty();
      }
      assertThat(sodium.open(key, info, Span.of(sealed)).orElseThrow().bytes())
          .isEqualTo(plaintext);
    }
  }

  /** Anyone can compute the keys for such a point, so the forgery here is otherwise valid. */
  @Test
  void pointsOfSmallOrderAreRefusedInEveryEncoding() {
    HpkeKey key = HpkeKey.insecureImport(draw(1, 32).get(0));
    List<BigInteger> small =
        List.of(
            BigInteger.ZERO,
            BigInteger.ONE,
            P.subtract(BigInteger.ONE),
            P,
            P.add(BigInteger.ONE),
            new BigInteger(
                "325606250916557431795983626356110631294008115727848805560023387167927233504"),
            new BigInteger(
                "39382357235489614581723060781553021112529911719440698176882885853963445705823"));
    byte[] info = new byte[0];
    for (byte[] point :
        small.stream().flatMap(u -> Stream.of(bytes(u), bytes(u.setBit(255)))).toList()) {
      byte[] ciphertext = new HpkeContext(new byte[32], point, key.publicKey(), info).seal(info);
      Span forged = Span.of(HEX.parseHex(HEX.formatHex(point) + HEX.formatHex(ciphertext)));
      assertThat(HpkeKey.isPublicKey(point)).isFalse();
      for (CryptoProvider provider : CryptoProvider.values()) {
        Hpke hpke = provider.hpke(new SecureRandom());
        assertThat(hpke.open(key, info, forged)).isEmpty();
        assertThatThrownBy(() -> hpke.seal(point, info, info))
            .isInstanceOf(IllegalStateException.class);
      }
    }
  }

  private static List<Boolean> valid(Ristretto255<?> group, List<byte[]> candidates) {
    return candidates.stream().map(group::vartimeDecode).map(Optional::isPresent).toList();
  }

  private static <E> List<String> arithmetic(
      Ristretto255<E> group, List<Scalar> scalars, List<byte[]> uniform) {
    List<E> bases = new ArrayList<>(uniform.stream().map(group::derive).toList());
    bases.add(group.generator());
    bases.add(group.vartimeDecode(new byte[32]).orElseThrow());
    bases.add(group.prepare(bases.get(0)));
    bases.add(group.vartimeFixed(group.multiply(scalars.get(6), group.prepare(bases.get(0)))));
    bases.add(group.prepare(group.multiply(scalars.get(5), bases.get(1))));
    List<E> results = new ArrayList<>(bases);
    for (E base : bases) {
      for (Scalar scalar : scalars) {
        E product = group.multiply(scalar, base);
        results.add(product);
        assertThat(
                hex(
                    group.encode(
                        List.of(group.vartimeSumOfProducts(List.of(scalar), List.of(base))))))
            .isEqualTo(hex(group.encode(List.of(product))));
        results.add(group.multiply(scalars.get(4), product));
        results.add(group.vartimeSumOfProducts(List.of(scalar, scalar), List.of(base, product)));
      }
    }
    results.add(group.vartimeSumOfProducts(scalars, bases));
    return hex(group.encode(results));
  }

  /** There are several, since a client prepares a public key that it has seen before. */
  private static List<String> exchanges(
      CryptoProvider provider, List<byte[]> inputs, List<byte[]> randomness) throws VoprfException {
    Voprf voprf = Under.drawing(provider, randomness).voprf();
    Voprf.Key key = voprf.deriveKey(new byte[32], new byte[0]);
    List<byte[]> messages = new ArrayList<>();
    for (int i = 0; i < 3; i++) {
      Voprf.Request request = voprf.blind(inputs);
      Voprf.Evaluation answer = key.evaluate(request.blindedElements());
      messages.addAll(request.blindedElements());
      messages.addAll(answer.elements());
      messages.add(answer.proof());
      messages.addAll(request.finish(key.publicKey(), answer));
    }
    return hex(messages);
  }

  private List<byte[]> draw(int count, int length) {
    return Stream.generate(() -> new byte[length]).peek(random::nextBytes).limit(count).toList();
  }

  private static List<String> hex(List<byte[]> values) {
    return values.stream().map(HEX::formatHex).toList();
  }

  /** Returns the 32 little-endian bytes of a number. */
  static byte[] bytes(BigInteger number) {
    byte[] bytes = new byte[32];
    for (int i = 0; i < bytes.length; i++) {
      bytes[i] = number.shiftRight(8 * i).byteValue();
    }
    return bytes;
  }
}
