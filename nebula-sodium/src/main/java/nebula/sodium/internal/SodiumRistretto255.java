package nebula.sodium.internal;

import java.util.List;
import java.util.Optional;
import nebula.crypto.internal.JavaRistretto255;
import nebula.crypto.internal.Ristretto255;
import nebula.crypto.internal.Scalar;
import org.jspecify.annotations.Nullable;

/**
 * {@link Ristretto255} on libsodium, which takes and gives elements as their encodings. libsodium
 * can neither share doublings between products nor keep a table, so sums of several products go to
 * Java, and so does the decoding that they need. Neither handles a secret.
 */
final class SodiumRistretto255 implements Ristretto255<SodiumRistretto255.Encoding> {
  private static final JavaRistretto255 JAVA = new JavaRistretto255();

  private final Encoding generator =
      Encoding.copyOf(timesGenerator(Scalar.ONE).bytes, JAVA.generator());

  /** The canonical encoding of an element. It always has 32 bytes, which never leave this class. */
  static final class Encoding {
    private final byte[] bytes = new byte[BYTES];

    /** The same element in Java's form, if it came from there. */
    private final JavaRistretto255.@Nullable Point point;

    private Encoding(JavaRistretto255.@Nullable Point point) {
      this.point = point;
    }

    private JavaRistretto255.Point inJava() {
      return point != null ? point : JAVA.vartimeDecode(bytes).orElseThrow();
    }

    private static Encoding copyOf(byte[] canonical, JavaRistretto255.Point point) {
      Encoding copy = new Encoding(point);
      System.arraycopy(canonical, 0, copy.bytes, 0, BYTES);
      return copy;
    }
  }

  @Override
  public Encoding generator() {
    return generator;
  }

  @Override
  public Optional<Encoding> vartimeDecode(byte[] bytes) {
    byte[] copy = bytes.clone();
    return JAVA.vartimeDecode(copy).map(point -> Encoding.copyOf(copy, point));
  }

  @Override
  public List<byte[]> encode(List<Encoding> elements) {
    return elements.stream().map(element -> element.bytes.clone()).toList();
  }

  @Override
  public Encoding derive(byte[] uniform) {
    if (uniform.length != 2 * BYTES) {
      throw new IllegalArgumentException("an element is derived from 64 bytes");
    }
    Encoding element = new Encoding(null);
    Libsodium.cryptoCoreRistretto255FromHash(element.bytes, uniform);
    return element;
  }

  /**
   * For a valid element, libsodium reports a failure only when the product is the identity. The
   * result then holds the identity's encoding, which is the right answer.
   */
  @Override
  @SuppressWarnings("ReferenceEquality") // Which base is used is public; its bytes may not be.
  public Encoding multiply(Scalar scalar, Encoding element) {
    if (element == generator) {
      return timesGenerator(scalar);
    }
    Encoding product = new Encoding(null);
    Libsodium.cryptoScalarmultRistretto255(product.bytes, scalar.encode(), element.bytes);
    return product;
  }

  @Override
  public Encoding vartimeFixed(Encoding element) {
    return Encoding.copyOf(element.bytes, JAVA.vartimeFixed(element.inJava()));
  }

  @Override
  public Encoding vartimeSumOfProducts(List<Scalar> scalars, List<Encoding> elements) {
    if (elements.size() == 1) {
      return multiply(scalars.get(0), elements.get(0));
    }
    JavaRistretto255.Point sum =
        JAVA.vartimeSumOfProducts(scalars, elements.stream().map(Encoding::inJava).toList());
    return Encoding.copyOf(JAVA.encode(List.of(sum)).get(0), sum);
  }

  private static Encoding timesGenerator(Scalar scalar) {
    Encoding product = new Encoding(null);
    Libsodium.cryptoScalarmultRistretto255Base(product.bytes, scalar.encode());
    return product;
  }
}
