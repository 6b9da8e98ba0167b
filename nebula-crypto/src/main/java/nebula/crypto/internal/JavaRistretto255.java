package nebula.crypto.internal;

import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * {@link Ristretto255} in pure Java. Two things make it faster than the plain formulas. Every
 * product is computed at half its size, because {@link Element#encodeDoubles} needs one
 * exponentiation for any number of doubles. And all multiples of a prepared element share one
 * {@link Comb}.
 */
public final class JavaRistretto255 implements Ristretto255<JavaRistretto255.Point> {
  private static final int PREPARED_TEETH = 8;
  private static final int FIXED_TEETH = 16;
  private static final Point GENERATOR =
      new Point(Element.GENERATOR, false, null).withComb(FIXED_TEETH, true);

  /** An element of the group. */
  public static final class Point {
    private final Element stored;

    /** Whether {@code stored} is half of the element, rather than the element itself. */
    private final boolean halved;

    private final @Nullable Multiple prepared;

    private Point(Element stored, boolean halved, @Nullable Multiple prepared) {
      this.stored = stored;
      this.halved = halved;
      this.prepared = prepared;
    }

    private Point withComb(int teeth, boolean isPublic) {
      Scalar factor = halved ? Scalar.ONE : Scalar.HALF;
      return new Point(stored, halved, new Multiple(new Comb(stored, teeth), factor, isPublic));
    }

    /** Returns the factor that takes {@code stored} to half of this element times the scalar. */
    private Scalar halfFactor(Scalar scalar) {
      return halved ? scalar : scalar.multiply(Scalar.HALF);
    }
  }

  /**
   * Half of an element, as a factor times a comb's element. The factor can be a secret even where
   * the element is public: a blinded element's holds its blind.
   */
  private record Multiple(Comb comb, Scalar factor, boolean factorIsPublic) {
    Point times(Scalar scalar) {
      Scalar product = factor.multiply(scalar);
      return new Point(comb.times(product), true, new Multiple(comb, product, false));
    }

    Point timesPublic(Scalar scalar) {
      return factorIsPublic
          ? new Point(comb.vartimeTimes(factor.multiply(scalar)), true, null)
          : times(scalar);
    }
  }

  @Override
  public Point generator() {
    return GENERATOR;
  }

  @Override
  public Optional<Point> vartimeDecode(byte[] bytes) {
    return Element.decode(bytes).map(element -> new Point(element, false, null));
  }

  @Override
  public List<byte[]> encode(List<Point> points) {
    Iterator<byte[]> doubles =
        Element.encodeDoubles(
                points.stream().filter(point -> point.halved).map(point -> point.stored).toList())
            .iterator();
    List<byte[]> encodings = new ArrayList<>(points.size());
    for (Point point : points) {
      encodings.add(point.halved ? doubles.next() : point.stored.encode());
    }
    return encodings;
  }

  @Override
  public Point derive(byte[] uniform) {
    return new Point(Element.derive(uniform), false, null);
  }

  @Override
  public Point multiply(Scalar scalar, Point point) {
    return point.prepared == null
        ? new Point(new Comb(point.stored, 1).times(point.halfFactor(scalar)), true, null)
        : point.prepared.times(scalar);
  }

  @Override
  public Point prepare(Point point) {
    return point.prepared == null ? point.withComb(PREPARED_TEETH, false) : point;
  }

  @Override
  public Point vartimeFixed(Point point) {
    return point.withComb(FIXED_TEETH, true);
  }

  @Override
  public Point vartimeSumOfProducts(List<Scalar> scalars, List<Point> points) {
    List<Multiple> prepared =
        points.stream().map(point -> point.prepared).filter(Objects::nonNull).toList();
    if (prepared.size() == points.size()) {
      return IntStream.range(0, points.size())
          .mapToObj(i -> prepared.get(i).timesPublic(scalars.get(i)))
          .reduce((one, other) -> new Point(one.stored.plus(other.stored), true, null))
          .orElseThrow();
    }
    Element half =
        Straus.vartimeSumOfProducts(
            IntStream.range(0, points.size())
                .mapToObj(i -> points.get(i).halfFactor(scalars.get(i)))
                .toList(),
            points.stream().map(point -> point.stored).toList());
    return new Point(half, true, null);
  }
}
