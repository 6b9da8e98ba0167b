package nebula.crypto.internal;

import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * The blinded or the evaluated elements of one request. A proof multiplies their weighted sum. With
 * only one element, that and every other product are multiples of it, and so share their doublings.
 */
final class Batch {
  final List<WireElement> elements;

  private final Ristretto255 group;
  private final Ristretto255.@Nullable Base only;

  private Batch(Ristretto255 group, List<WireElement> elements, Ristretto255.@Nullable Base only) {
    this.group = group;
    this.elements = elements;
    this.only = only;
  }

  static Batch parse(Ristretto255 group, List<byte[]> untrusted, String what)
      throws VoprfException {
    List<WireElement> parsed = new ArrayList<>(untrusted.size());
    for (byte[] bytes : untrusted) {
      parsed.add(WireElement.parse(bytes, what + " " + parsed.size()));
    }
    return new Batch(
        group, parsed, parsed.size() == 1 ? group.prepare(parsed.get(0).element) : null);
  }

  /** Each element times its secret scalar. */
  static Batch ofProducts(Ristretto255 group, List<Element> elements, Scalar[] scalars) {
    if (elements.size() == 1) {
      Ristretto255.Base product = group.prepare(elements.get(0)).scaled(scalars[0]);
      return new Batch(group, List.of(new WireElement(product.times(Scalar.ONE))), product);
    }
    return new Batch(
        group,
        WireElement.doubles(
            IntStream.range(0, scalars.length)
                .mapToObj(i -> group.multiply(scalars[i].multiply(Scalar.HALF), elements.get(i)))
                .toList()),
        null);
  }

  /** Half of each element times its scalar, in constant time. */
  List<Element> halfProducts(List<Scalar> scalars) {
    return IntStream.range(0, elements.size())
        .mapToObj(
            i -> {
              Scalar half = scalars.get(i).multiply(Scalar.HALF);
              return only != null
                  ? only.times(half)
                  : group.multiply(half, elements.get(i).element);
            })
        .toList();
  }

  Composite vartimeComposite(List<Scalar> weights) {
    if (only != null) {
      return new Composite(only.times(weights.get(0)), () -> only.scaled(weights.get(0)));
    }
    Element sum =
        group.vartimeSumOfProducts(weights, elements.stream().map(wire -> wire.element).toList());
    return new Composite(sum, () -> group.prepare(sum));
  }

  /** A weighted sum, and the way to multiply it. */
  record Composite(Element element, Supplier<Ristretto255.Base> base) {}
}
