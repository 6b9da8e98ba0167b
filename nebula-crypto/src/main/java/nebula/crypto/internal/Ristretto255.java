package nebula.crypto.internal;

import java.util.List;
import java.util.Optional;

/**
 * The prime-order group of RFC 9496, as the VOPRF uses it. Implementations are thread-safe, and
 * take constant time except where a method says otherwise.
 *
 * @param <E> an immutable element, in whatever form the implementation works with
 */
public interface Ristretto255<E> {
  /** The length of an element's encoding. The identity's encoding is all zeros. */
  int BYTES = 32;

  E generator();

  /** Section 4.3.1. It accepts the identity, and its time may depend on the bytes. */
  Optional<E> vartimeDecode(byte[] bytes);

  /** Section 4.3.2, for each element. Encoding several at once may cost less. */
  List<byte[]> encode(List<E> elements);

  /** Section 4.3.4: returns the element that 64 uniform bytes stand for. */
  E derive(byte[] uniform);

  E multiply(Scalar scalar, E element);

  /** Returns the same element, in the best form for multiplying it and its multiples again. */
  default E prepare(E element) {
    return element;
  }

  /**
   * Returns the same public element, in the best form for many sums of products over a long time.
   */
  E vartimeFixed(E element);

  /** Returns the sum of scalars[i]·elements[i], for one or more public scalars and elements. */
  E vartimeSumOfProducts(List<Scalar> scalars, List<E> elements);
}
