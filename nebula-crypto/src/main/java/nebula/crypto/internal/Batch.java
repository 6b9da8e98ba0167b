package nebula.crypto.internal;

import java.security.MessageDigest;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;

/**
 * Elements other than the identity, with the encodings that travel and that proofs hash: the
 * blinded or the evaluated elements of one request.
 */
record Batch<E>(Ristretto255<E> group, List<E> elements, List<byte[]> encodings) {
  /** DeserializeElement of RFC 9497 section 4.1, for each element of a message. */
  static <E> Batch<E> parse(Ristretto255<E> group, List<byte[]> untrusted, String what)
      throws VoprfException {
    List<byte[]> encodings = untrusted.stream().map(byte[]::clone).toList();
    List<E> elements = new ArrayList<>(encodings.size());
    for (byte[] bytes : encodings) {
      elements.add(parseOne(group, bytes, what + " " + elements.size()));
    }
    return new Batch<>(group, preparedIfAlone(group, elements), encodings);
  }

  static <E> E parseOne(Ristretto255<E> group, byte[] bytes, String what) throws VoprfException {
    if (isIdentity(bytes)) {
      throw new VoprfException(what + " is the identity element");
    }
    return group
        .vartimeDecode(bytes)
        .orElseThrow(
            () -> new VoprfException(what + " is not a canonical 32-byte ristretto255 element"));
  }

  /** Returns each element times its secret scalar. */
  static <E> Batch<E> ofProducts(Ristretto255<E> group, List<Scalar> scalars, List<E> elements) {
    List<E> bases = preparedIfAlone(group, elements);
    List<E> products =
        IntStream.range(0, bases.size())
            .mapToObj(i -> group.multiply(scalars.get(i), bases.get(i)))
            .toList();
    return new Batch<>(group, products, group.encode(products));
  }

  static boolean isIdentity(byte[] encoding) {
    return MessageDigest.isEqual(encoding, new byte[Ristretto255.BYTES]);
  }

  Batch<E> times(List<Scalar> scalars) {
    return ofProducts(group, scalars, elements);
  }

  List<byte[]> copyOfEncodings() {
    return encodings.stream().map(byte[]::clone).toList();
  }

  /** With only one element in a request, every product in its proof is a multiple of that one. */
  private static <E> List<E> preparedIfAlone(Ristretto255<E> group, List<E> elements) {
    return elements.size() == 1 ? List.of(group.prepare(elements.get(0))) : elements;
  }
}
